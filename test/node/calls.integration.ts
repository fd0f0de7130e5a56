// What a program relies on in every call, with the model in its own process and in another.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import http from 'node:http';
import { Socket } from 'node:net';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import ts from 'typescript';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { concatenate } from '../../src/core/vectors.js';
import { decodeAudio } from '../../src/host/audio/audio-file.js';
import { builtScript } from '../../src/host/built.js';
import { walkFiles } from '../../src/host/files.js';
import * as library from '../../src/index.js';
import { REPO, smallCorpus, tempFolder } from '../support/files.js';

const { InputError, setLogger } = library;
const [a, b] = walkFiles(smallCorpus({ train: 0, valid: 0, test: 1 }, 2, 3));
const speech = await decodeAudio(a);
const samplesOf = (samples) => ({ samples, sampleRate: 16_000 });
const long = samplesOf(concatenate(Array(100).fill(speech)));
const codeOf = (call) =>
  call.then(
    () => 'no error',
    (error) => (error instanceof InputError ? error.code : `${error.name} ${error.code}`),
  );

describe.each(['loadModel', 'spawnModel'])('%s', async (name) => {
  const load = () => library[name]({ model: 'starter', threads: 1 });
  const model = await load();
  afterAll(() => model.release());

  test('each kind of bad input has its code', async () => {
    const voiceprint = await model.enrol(a);
    const request = Object.assign(new http.IncomingMessage(new Socket()), { path: a });
    const cases = [
      ['unreadable-file', model.embed('missing.wav')],
      ['bad-audio', model.embed(new Blob(['not audio']))],
      ['bad-audio', model.embed({ samples: speech, sampleRate: 1e9 })],
      ['too-short', model.embed(samplesOf(speech.subarray(0, 1000)))],
      ['no-speech', model.embed(samplesOf(new Int16Array(32_000)))],
      ['too-long', model.embed(a, { maxSeconds: 1 })],
      ['too-long', model.verify(voiceprint, long, { maxSeconds: 60 })],
      ['no error', model.embed(a, { maxSeconds: 10 })],
      ['no-such-channel', model.embed({ path: a, channel: 2 })],
      ['no-spoof-head', model.detect(a)],
      ['bad-voiceprint', model.verify({ ...voiceprint, embeddings: [] }, a)],
      ['newer-format', model.verify({ ...voiceprint, version: 99 }, a)],
      ['wrong-model', model.verify(new Float32Array(7).fill(1), a)],
      ['nobody-enrolled', model.identify({}, a)],
      ['bad-audio', model.addToGallery(path.join(tempFolder(), 'g'), { x: new Uint8Array(0) })],
      ['bad-input', model.embed(request)],
      ['bad-input', model.embed(() => a)],
      ['bad-input', model.embed(a, { signal: 'soon' })],
    ];
    expect(await Promise.all(cases.map(([, call]) => codeOf(call)))).toEqual(
      cases.map(([code]) => code),
    );
  });

  test('a buffer may be used again at once', async () => {
    const [samples, bytes] = [speech.slice(), fs.readFileSync(a)];
    const calls = [model.embed(samplesOf(samples)), model.embed(bytes)];
    for (const each of [samples, bytes]) each.fill(0);
    const expected = await model.embed(a);
    expect(await Promise.all(calls)).toEqual([expected, expected]);
  });

  test('a relative path starts from the working directory of the call', async () => {
    onTestFinished(() => process.chdir(REPO));
    const calls = [a, b].map((file) => {
      process.chdir(tempFolder());
      fs.copyFileSync(file, 'clip.wav');
      return model.embed('clip.wav');
    });
    process.chdir(REPO);
    expect(await Promise.all(calls)).toEqual([await model.embed(a), await model.embed(b)]);
  });

  test('a voiceprint takes further recordings', async () => {
    expect(await model.enrol([await model.enrol(a), b])).toEqual(await model.enrol([a, b]));
  });

  test('a short clip passes a long one, which a signal then stops', async () => {
    const own = await load();
    const [controller, stages] = [new AbortController(), []];
    const onProgress = ({ label, done, total }) => stages.push(`${label} ${done}/${total}`);
    const slow = own.embed(long, { signal: controller.signal, onProgress, vad: false });
    await expect.poll(() => stages, { interval: 5, timeout: 60_000 }).toContain('embedding 0/5');
    await own.embed(samplesOf(speech.subarray(0, 16_000)), { vad: false });
    controller.abort('no longer wanted');
    await expect(slow).rejects.toMatchObject({
      name: 'AbortError',
      code: 'ABORT_ERR',
      cause: 'no longer wanted',
    });
    expect(await codeOf(own.embed(a, { signal: controller.signal }))).toBe('AbortError ABORT_ERR');
    const last = own.embed(a);
    await Promise.all([own.release(), own.release()]);
    await own.release();
    expect(stages).toEqual(['embedding 0/5']);
    expect(await codeOf(last)).toBe('no error');
    expect(await codeOf(own.embed(a))).toBe('Error released');
  });

  test('messages go to the logger', async () => {
    const messages = [];
    setLogger((message) => messages.push(message));
    onTestFinished(() => setLogger());
    await model.embed({ path: a, endSeconds: 1.2 });
    expect(messages.join()).toMatch(/of speech/);
  });
});

test('a call that is no method of a model stops at its next step too', async () => {
  const [controller, steps] = [new AbortController(), []];
  const analysis = library.analytics({
    model: 'starter',
    dataset: smallCorpus({ train: 0, valid: 0, test: 4 }, 3, 1),
    out: tempFolder(),
    threads: 1,
    signal: controller.signal,
    onProgress: ({ label, done }) => label === 'embedding' && controller.abort(steps.push(done)),
  });
  expect(await codeOf(analysis)).toBe('AbortError ABORT_ERR');
  expect(steps).toHaveLength(1);
});

const node = (...args) => execFileSync(process.execPath, args, { encoding: 'utf8' });

test('importing the library changes nothing', () => {
  const script = `
    import fs from 'node:fs';
    const state = () => JSON.stringify([process.eventNames(), process.env, Reflect.ownKeys(globalThis).map(String), Reflect.ownKeys(fs).map(String), String(process.emit)]);
    const before = state();
    await import('${pathToFileURL(builtScript('index'))}');
    console.log(state() === before);`;
  expect(node('--input-type=module', '-e', script)).toBe('true\n');
});

test.each([
  ['cjs', 'cjs'],
  ['esm', 'mjs'],
])('a program that esbuild bundles as %s runs', async (format, extension) => {
  const folder = tempFolder();
  fs.mkdirSync(path.join(folder, 'node_modules'));
  fs.symlinkSync(REPO, path.join(folder, 'node_modules/voxmetric'));
  const contents = `
    import * as all from 'voxmetric';
    all.loadModel('starter').then(async (model) => {
      const error = await model.embed('missing.wav').catch((error) => error);
      const { length } = await model.embed(${JSON.stringify(a)});
      console.log(JSON.stringify([Object.keys(all).sort(), length, error instanceof all.InputError]));
    });`;
  const outfile = path.join(folder, `out/bundle.${extension}`);
  const stdin = { contents, resolveDir: folder };
  await build({ stdin, outfile, format, bundle: true, platform: 'node', logLevel: 'error' });
  expect(JSON.parse(node(outfile))).toEqual([Object.keys(library).sort(), 192, true]);
});

test("the library's types need neither tfjs's nor the DOM's", () => {
  const options = { types: [], noLib: true, module: ts.ModuleKind.NodeNext };
  const entries = ['index', 'web'].map((name) => path.join(REPO, `dist/${name}.d.ts`));
  const files = ts
    .createProgram(entries, options)
    .getSourceFiles()
    .map(({ fileName }) => fileName);
  expect(files.filter((file) => file.endsWith('/inference/compare.d.ts'))).toHaveLength(1);
  expect(files.filter((file) => /tensorflow|onnxruntime|lib\.dom/.test(file))).toEqual([]);
});
