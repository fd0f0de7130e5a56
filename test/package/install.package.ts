// The tarball, installed as a stranger would on a network that blocks onnxruntime-node's download.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import * as vite from 'vite';
import { expect, test } from 'vitest';
import { walkFiles } from '../../src/host/files.js';
import { browse } from '../support/browser.js';
import { REPO, smallCorpus, tempFolder, tree } from '../support/files.js';
import { formOf } from '../support/server.js';
import { runIn } from './stranger.js';

const folder = tree({ 'package.json': '{ "type": "module" }' });
const run = (line, cwd = folder) => runIn(cwd, line);

/** A package, or a file of one, that is imported or read. */
const LIBRARY =
  /(?:^(?:import|export) .* from |\b(?:import|require|readPackageFile)\(|url\)\.resolve\()'([@\w][^']*)'/gm;

const librariesIn = (files) =>
  files
    .filter((file) => file.endsWith('.js'))
    .flatMap((file) => [...fs.readFileSync(file, 'utf8').matchAll(LIBRARY)].map(([, name]) => name))
    .filter((name) => !name.startsWith('node:'));

// What an earlier build would leave of a source that has since moved.
tree({ 'moved/away.js': '', 'cli/moved.d.ts': '' }, path.join(REPO, 'dist'));
await run('node scripts/finish-build.mjs', REPO);

const packed = tempFolder();
await run(['npm', 'pack', '--ignore-scripts', '--pack-destination', packed], REPO);
const [tarball] = walkFiles(packed);
await run(['npm', 'install', tarball]);
const installed = path.join(folder, 'node_modules/voxmetric');
const shipped = (await run(['tar', '-tzf', tarball])).stdout
  .trim()
  .split('\n')
  .map((name) => name.replace('package/', ''));
const [a, b] = walkFiles(smallCorpus({ train: 1, valid: 0, test: 0 }));
const infer = ['node_modules/.bin/voxmetric', 'infer', '--reference', a, '--question', b, '--json'];

test('it takes under 650 MB without the native engine', async () => {
  const megabytes = parseInt((await run('du -sm node_modules')).stdout);
  expect(megabytes).toBeLessThan(650);
});

test('the tarball holds no output of sources that have moved', () => {
  expect(shipped).toContain('dist/cli/main.js');
  expect(shipped.filter((name) => /\bmoved\b/.test(name))).toEqual([]);
});

test('every library that its code names is declared, and is there', () => {
  const manifest = JSON.parse(fs.readFileSync(path.join(installed, 'package.json'), 'utf8'));
  const { dependencies, optionalDependencies, peerDependencies } = manifest;
  const { resolve } = createRequire(path.join(installed, 'dist/index.js'));
  const names = librariesIn(walkFiles(path.join(installed, 'dist')));
  expect(names).toEqual(expect.arrayContaining(['zod', expect.stringMatching(/\.ttf$/)]));
  for (const name of new Set(names)) {
    const [library] = /^(@[^/]+\/)?[^/]+/.exec(name);
    expect(
      Object.keys({ ...dependencies, ...optionalDependencies, ...peerDependencies }),
    ).toContain(library);
    // A library that is only an ES module does not resolve through require.
    if (library in dependencies && !fs.existsSync(path.join(folder, 'node_modules', name)))
      resolve(name);
  }
});

test('every weight file, font and library in the tarball has its licence beside it', () => {
  const licensed = shipped.filter((name) =>
    /\.(onnx|safetensors|ttf|woff2?)$|(^|node_modules\/(@[^/]+\/)?[^/]+\/)package\.json$/.test(
      name,
    ),
  );
  expect(licensed).toContain('checkpoints/mini/model.onnx');
  const licences = shipped.filter((name) => /licen[cs]e/i.test(path.basename(name)));
  for (const name of licensed) {
    const texts = licences
      .filter((licence) => path.dirname(licence) === path.dirname(name))
      .map((licence) => fs.readFileSync(path.join(installed, licence), 'utf8'));
    expect(texts.join('\n'), name).toMatch(/copyright/i);
  }
});

test('the scripts that are inlined into pages hold no library, whose licence they would need', () => {
  const scripts = shipped.filter((name) => /^dist\/.*(\/browser\/.*|-player)\.js$/.test(name));
  expect(scripts.length).toBeGreaterThan(1);
  expect(librariesIn(scripts.map((name) => path.join(installed, name)))).toEqual([]);
});

test('no library that is installed with it is under the GPL', () => {
  const { packages } = JSON.parse(fs.readFileSync(path.join(folder, 'package-lock.json'), 'utf8'));
  expect(packages['node_modules/zod'].license).toBe('MIT');
  expect(Object.keys(packages).filter((name) => /\bA?GPL/.test(packages[name].license))).toEqual(
    [],
  );
});

test('infer runs at once, and the command in its notice brings the native engine', async () => {
  const slow = await run(infer);
  const [, remedy] = /WebAssembly engine.*run: (.*)/.exec(slow.stderr);
  expect(remedy).toBe('npx voxmetric setup');
  await run(remedy);
  const [again, cuda] = [`${remedy} --json`, `${remedy} --cuda`];
  expect(JSON.parse((await run(again)).stdout).changed).toBe(false);
  await expect(run(cuda)).rejects.toThrow(/CUDA provider could not be downloaded|Linux x64 only/);
  const quick = await run(infer);
  expect(quick.stderr).not.toMatch(/WebAssembly/);
  expect(JSON.parse(quick.stdout).score).toBeCloseTo(JSON.parse(slow.stdout).score, 4);
});

test('the demo trains, evaluates and exports', async () => {
  const { stdout } = await run('node_modules/.bin/voxmetric demo --json');
  expect(JSON.parse(stdout).results[0].eer).toBeLessThan(0.2);
});

test.each([
  ['circle-loss.mjs', '--loss circle'],
  ['small-tdnn.mjs', '--architecture small-tdnn'],
])('the example %s learns, and its model runs without it', async (name, flags) => {
  const voxmetric = async (line) =>
    JSON.parse((await run(`node_modules/.bin/voxmetric ${line} --json`)).stdout);
  // Among eight speakers, rounding alone moves the EER by six points.
  const dataset = smallCorpus({ train: 30, valid: 40, test: 2 }, 4, 1.5);
  const train = (steps) =>
    voxmetric(
      `train --recipe demo --dataset ${dataset} --plugin node_modules/voxmetric/examples/${name} ${flags} --max-steps ${steps} --no-vad --threads 1`,
    );
  const [before, after] = [await train(1), await train(100)];
  expect(after.validEer).toBeLessThan(0.7 * before.validEer);
  const { score } = await voxmetric(
    `infer --model ${after.model}/model.onnx --reference ${a} --question ${a}`,
  );
  expect(score).toBeCloseTo(1, 4);
});

test('a strict TypeScript program gets the types, and runs', async () => {
  fs.writeFileSync(
    path.join(folder, 'use.ts'),
    `import { loadModel, train } from 'voxmetric';
    import { defineLoss, tf, z } from 'voxmetric/extend';
    const loss = defineLoss({
      name: 'mine',
      options: { power: z.number().default(2) },
      create: ({ power }) => ({ feed: () => ({}), compute: ({ embedding }) => tf.pow(embedding, power).sum() }),
    });
    export const right = () => train({ plugins: [{ losses: [loss] }], loss: 'mine' });
    const model = await loadModel('starter');
    const { score } = await model.verify(await model.enrol(${JSON.stringify(a)}), ${JSON.stringify(a)});
    console.log(score.toFixed(2));
    // @ts-expect-error
    export const misspelt = () => tf.scalar(1).summ();
    // @ts-expect-error
    export const wrong = () => train({ maxSteps: 'many' });`,
  );
  const tsc = path.join(REPO, 'node_modules/.bin/tsc');
  // A server's settings: no DOM, and no global types but Node's.
  const strict = `--strict --module nodenext --target es2022 --lib es2022 --types node --typeRoots ${REPO}/node_modules/@types`;
  await run([tsc, ...`${strict} use.ts`.split(' ')]);
  expect((await run('node use.js')).stdout).toBe('1.00\n');
});

test('the example page runs as it is, and as Vite serves and builds it', async (context) => {
  const site = path.join(folder, 'site');
  const microphone = ['--use-fake-ui-for-media-stream', '--use-fake-device-for-media-stream'];
  const { page, url } = await browse(context, site, [
    ...microphone,
    `--use-file-for-fake-audio-capture=${b}`,
  ]);
  await run('node_modules/.bin/voxmetric export --model starter --format web --out site');
  const example = fs.readFileSync(path.join(installed, 'examples/page.html'), 'utf8');
  const forVite = example
    .replace('./voxmetric.js', 'voxmetric/web')
    .replace("'model.onnx'", "new URL('voxmetric/starter.onnx', import.meta.url)");
  tree({ 'site/index.html': example, 'index.html': forVite }, folder);
  const settings = { root: folder, logLevel: 'error', server: { host: '127.0.0.1', port: 0 } };
  await vite.build({ ...settings, base: './', build: { outDir: 'site/vite' } });
  const development = await (await vite.createServer(settings)).listen();
  context.onTestFinished(() => development.close());
  const { score } = JSON.parse((await run([...infer, '--model', 'starter'])).stdout);
  for (const address of [
    development.resolvedUrls.local[0],
    `${url}/vite/index.html`,
    `${url}/index.html`,
  ]) {
    await page.goto(address);
    await page.getByText('Choose two recordings').waitFor();
    await page.setInputFiles('#reference', a);
    await page.setInputFiles('#question', b);
    const [, shown] = /score (\S+),/.exec(await page.getByText(/score \S+,/).textContent());
    expect(Math.abs(shown - score)).toBeLessThan(1e-3);
  }
  await page.click('#listen');
  await page.getByText('Listening').waitFor();
  await page.getByText(/score \S+,/).waitFor();
});

test('serve and the example server answer from the installed package', async (context) => {
  const start = async (...args) => {
    const child = spawn(process.execPath, args, {
      cwd: folder,
      stdio: ['ignore', 'pipe', 'ignore'],
    });
    context.onTestFinished(() => void child.kill());
    return /http\S+/.exec(String(await once(child.stdout, 'data')))[0];
  };
  const { score } = JSON.parse((await run([...infer, '--model', 'mini'])).stdout);
  const example = await start('node_modules/voxmetric/examples/server.mjs', a, '0');
  const url = await start('node_modules/.bin/voxmetric', 'serve', '--model', 'mini', '--port', '0');
  for (const [address, body] of [
    [example, fs.readFileSync(b)],
    [`${url}/v1/verify`, formOf({ reference: { file: a }, question: { file: b } })],
  ])
    expect((await (await fetch(address, { method: 'POST', body })).json()).score).toBeCloseTo(
      score,
      4,
    );
  expect(
    await (await fetch(example, { method: 'POST', body: 'not audio at all' })).json(),
  ).toMatchObject({ code: 'bad-audio' });
  for (const file of ['', 'style.css', 'main.js'])
    expect((await fetch(`${url}/${file}`)).status).toBe(200);
});
