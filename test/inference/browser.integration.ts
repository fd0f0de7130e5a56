// Decoding, speech detection, scoring and inference in Chromium, with no shim for Node.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { build } from 'esbuild';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { walkFiles } from '../../src/host/files.js';
import { loadModel } from '../../src/index.js';
import { CHROMIUM, needsFfmpeg, REPO, smallCorpus, tempFolder } from '../support/files.js';
import { localServer } from '../support/http.js';

const FORMATS = ['wav', 'flac', 'mp3', 'opus', 'webm'];

test('a browser gives the results of Node', async (context) => {
  if (!CHROMIUM) context.skip('chromium is not on the PATH');
  needsFfmpeg(context);
  const [reference, question] = walkFiles(smallCorpus({ train: 0, valid: 0, test: 1 }, 2, 3));
  const folder = tempFolder();
  const names = [...FORMATS, 'm4a'].map((format) => `question.${format}`);
  execFileSync('ffmpeg', ['-v', 'error', '-i', question, ...names], { cwd: folder });
  const { metafile } = await build({
    entryPoints: [path.join(REPO, 'test/support/in-browser.ts')],
    outfile: path.join(folder, 'core.js'),
    bundle: true,
    format: 'esm',
    platform: 'browser',
    metafile: true,
    // The WebM decoder names it, in a branch that only Node takes.
    external: ['node:module'],
  });
  expect(Object.keys(metafile.inputs).filter((file) => file.includes('tfjs'))).toEqual([]);

  const files = {
    '/ort.wasm': path.join(REPO, 'node_modules/onnxruntime-web/dist/ort-wasm-simd-threaded.wasm'),
    '/vad.onnx': path.join(REPO, 'assets/silero-vad.onnx'),
    '/model.onnx': path.join(REPO, 'checkpoints/starter/model.onnx'),
    '/reference': reference,
  };
  const TYPES = { '.js': 'text/javascript', '.wasm': 'application/wasm' };
  const { url } = await localServer((request, response) => {
    const file = files[request.url] ?? path.join(folder, request.url);
    response.setHeader('content-type', TYPES[path.extname(file)] ?? 'text/html');
    response.end(/^\/(favicon.ico)?$/.test(request.url) ? '' : fs.readFileSync(file));
  });
  const browser = await chromium.launch({ executablePath: CHROMIUM });
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  await page.goto(url);
  // As text, since Vitest rewrites the `import` of a function.
  const results = await page.evaluate(`(async () => {
    const { bytesAt, load } = await import('/core.js');
    const model = await load('/model.onnx');
    const voiceprint = await model.enrol(await bytesAt('/reference'));
    const results = [];
    for (const name of ${JSON.stringify(names)})
      results.push(await model.verify(voiceprint, await bytesAt(name), { asNorm: name.endsWith('flac') }).catch(String));
    return results;
  })()`);

  expect(results.pop()).toMatch(/M4A is read through ffmpeg, which is not available here/);
  const model = await loadModel({ model: 'starter', threads: 1 });
  for (const [i, result] of results.entries()) {
    const options = { asNorm: names[i].endsWith('flac') };
    const expected = await model.verify(reference, path.join(folder, names[i]), options);
    expect(result, names[i]).toMatchObject({
      verdict: expected.verdict,
      speechSeconds: expected.speechSeconds,
      score: expect.closeTo(expected.score, 3),
    });
  }
  expect(results).toHaveLength(FORMATS.length);
});
