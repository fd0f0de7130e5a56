// The tarball, installed as a stranger would on a network that blocks onnxruntime-node's download.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { expect, test } from 'vitest';
import { walkFiles } from '../../src/host/files.js';
import { REPO, smallCorpus, tempFolder, tree } from '../support/files.js';
import { runIn } from './stranger.js';

const folder = tree({ 'package.json': '{ "type": "module" }' });
const run = (line, cwd = folder) => runIn(cwd, line);

/** A package, or a file of one, that is imported or read. */
const LIBRARY =
  /(?:^(?:import|export) .* from |\b(?:import|require|packaged)\(|url\)\.resolve\()'([@\w][^']*)'/gm;

const packed = tempFolder();
await run(['npm', 'pack', '--ignore-scripts', '--pack-destination', packed], REPO);
await run(['npm', 'install', ...walkFiles(packed)]);
const [a, b] = walkFiles(smallCorpus({ train: 1, valid: 0, test: 0 }));
const infer = ['node_modules/.bin/voxmetric', 'infer', '--reference', a, '--question', b, '--json'];

test('it takes under 150 MB without the native engine', async () => {
  const megabytes = parseInt((await run('du -sm node_modules')).stdout);
  expect(megabytes).toBeLessThan(150);
});

test('every library that its code names is there', () => {
  const dist = path.join(folder, 'node_modules/voxmetric/dist');
  const names = walkFiles(dist)
    .filter((file) => file.endsWith('.js') && !file.startsWith(path.join(dist, 'node_modules')))
    .flatMap((file) =>
      [...fs.readFileSync(file, 'utf8').matchAll(LIBRARY)].map(([, name]) => name),
    );
  const { resolve } = createRequire(path.join(dist, 'index.js'));
  expect(names).toEqual(expect.arrayContaining(['echarts', expect.stringMatching(/\.ttf$/)]));
  for (const name of new Set(names))
    if (!fs.existsSync(path.join(folder, 'node_modules', name))) resolve(name);
});

test('infer runs at once, and the command in its notice brings the native engine', async () => {
  const slow = await run(infer);
  const [, remedy] = /WebAssembly engine.*run: (.*)/.exec(slow.stderr);
  expect(remedy).toBe('npx voxmetric setup');
  await run(remedy);
  const [again, cuda] = [`${remedy} --json`, `${remedy} --cuda`];
  expect(JSON.parse((await run(again)).stdout).changed).toBe(false);
  await expect(run(cuda)).rejects.toThrow(/CUDA provider could not be fetched|Linux x64 only/);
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
      `train --recipe demo --dataset ${dataset} --plugin node_modules/voxmetric/examples/${name} ${flags} --max-steps ${steps}`,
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
      create: ({ power }) => ({ feed: () => ({}), compute: ({ embedding }) => tf.sum(tf.pow(embedding, power)) }),
    });
    export const right = () => train({ plugins: [{ losses: [loss] }], loss: 'mine' });
    const model = await loadModel('starter');
    const { score } = await model.verify(await model.enrol(${JSON.stringify(a)}), ${JSON.stringify(a)});
    console.log(score.toFixed(2));
    // @ts-expect-error
    export const wrong = () => train({ maxSteps: 'many' });`,
  );
  const tsc = path.join(REPO, 'node_modules/.bin/tsc');
  await run([tsc, ...'--strict --module nodenext --target es2022 use.ts'.split(' ')]);
  expect((await run('node use.js')).stdout).toBe('1.00\n');
});
