// `voxmetric/web` in Chromium, as esbuild bundles it with no settings. test/package has Vite's bundle.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { decodeAudio } from '../../src/host/audio/audio-file.js';
import { walkFiles } from '../../src/host/files.js';
import { exportModel, loadModel } from '../../src/index.js';
import { browse } from '../support/browser.js';
import { needsFfmpeg, REPO, smallCorpus, tree } from '../support/files.js';

const FORMATS = ['wav', 'flac', 'mp3', 'opus', 'webm'];

/** It runs in the page. */
async function inPage({ names, voiceprint, samples }) {
  const { loadModel, InputError } = globalThis.voxmetric;
  const blobAt = async (url) => (await fetch(url)).blob();
  const codeOf = (call) => call.catch((error) => [error.code, error instanceof InputError]);
  const stages = new Set();
  const model = await loadModel('model.onnx', { onProgress: ({ label }) => stages.add(label) });
  const [reference, question] = [await blobAt('reference'), await blobAt(names[0])];
  const verified = [];
  for (const name of names)
    verified.push(
      await model.verify(voiceprint, await blobAt(name), { asNorm: name.endsWith('flac') }),
    );

  const events = [];
  const onEvent = ({ type }) => events.push(type);
  const live = await model.verifyLive(voiceprint, { sampleRate: 16_000, onEvent });
  for (let at = 0; at < samples.length; at += 8_000)
    await live.push(Float32Array.from(samples.slice(at, at + 8_000)));

  const controller = new AbortController();
  const aborted = model.embed(question, {
    signal: controller.signal,
    onProgress: () => controller.abort(),
  });
  const errors = await Promise.all(
    [
      aborted,
      model.embed(await blobAt('question.m4a')),
      model.detect(question),
      loadModel('missing.onnx'),
      loadModel('model.onnx', { baseUrl: 'elsewhere' }),
    ].map(codeOf),
  );
  const results = {
    verified,
    errors,
    events,
    last: await live.end(),
    stages: [...stages],
    device: model.device,
    enrolled: await model.enrol(reference),
    identified: await model.identify({ host: voiceprint }, question),
  };
  await model.release();
  return { ...results, released: await codeOf(model.embed(question)) };
}

test('a browser gives the results of Node', async (context) => {
  needsFfmpeg(context);
  const [reference, question] = walkFiles(smallCorpus({ train: 0, valid: 0, test: 1 }, 2, 3));
  const folder = tree({
    reference: fs.readFileSync(reference),
    'index.html': '<script type="module" src="bundle.js"></script>',
  });
  const { page, url, seen } = await browse(context, folder);
  const names = FORMATS.map((format) => `question.${format}`);
  execFileSync('ffmpeg', ['-v', 'error', '-i', question, ...names, 'question.m4a'], {
    cwd: folder,
  });
  await exportModel({ model: 'starter', format: 'web', out: folder });
  const contents = "import * as all from 'voxmetric/web'; globalThis.voxmetric = all;";
  const outfile = path.join(folder, 'bundle.js');
  await build({ stdin: { contents, resolveDir: REPO }, outfile, bundle: true, format: 'esm' });
  for (const file of [outfile, path.join(folder, 'voxmetric/LICENSES.txt')])
    expect(fs.readFileSync(file, 'utf8')).not.toMatch(/tfjs|["']node:/);

  const model = await loadModel({ model: 'starter', threads: 1 });
  const voiceprint = await model.enrol(reference);
  await page.goto(`${url}/index.html`);
  const samples = [...(await decodeAudio(question))];
  const found = await page.evaluate(inPage, { names, voiceprint, samples });

  const like = async (audio, options) => {
    const { verdict, speechSeconds, score, threshold } = await model.verify(
      voiceprint,
      audio,
      options,
    );
    return {
      verdict,
      speechSeconds,
      score: expect.closeTo(score, 3),
      threshold: expect.closeTo(threshold, 3),
    };
  };
  for (const [i, name] of names.entries())
    expect(found.verified[i], name).toMatchObject(
      await like(path.join(folder, name), { asNorm: name.endsWith('flac') }),
    );
  const expected = await like(question);
  expect(found.last).toMatchObject(expected);
  expect(found.events).toEqual(expect.arrayContaining(['speech-start', 'speech-end', 'result']));
  expect(found.identified.candidates[0].score).toEqual(expected.score);
  expect(await model.verify(found.enrolled, question)).toMatchObject(expected);
  expect([...found.errors, found.released]).toEqual([
    ['ABORT_ERR', false],
    ['unsupported-audio', true],
    ['no-spoof-head', true],
    ['download-failed', false],
    ['download-failed', false],
    ['released', false],
  ]);
  expect(found.stages).toContain('loading model.onnx');
  expect(found.device).toBe('cpu');
  expect(seen.filter(({ url }) => url.includes('asyncify'))).toEqual([]);
});
