import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { decodeAudio } from '../../src/host/audio/audio-file.js';
import { resample } from '../../src/audio/dsp/resample.js';
import { simulatedMusic } from '../../src/audio/augment/simulate.js';
import { Random } from '../../src/core/random.js';
import { concatenate, dot, peakOf, rms } from '../../src/core/vectors.js';
import { InputError, loadModel, spawnModel } from '../../src/index.js';
import { walkFiles } from '../../src/host/files.js';
import { DATA, fileWith, needsData, smallCorpus, withStderr } from '../support/files.js';
import { expectClose } from '../support/numbers.js';
import { wavOf } from '../support/recordings.js';

const model = await loadModel({ model: 'starter', threads: 1 });
const [a, a2, b] = walkFiles(smallCorpus({ train: 2, valid: 0, test: 0 }, 2, 3));
const [voice, other] = (await Promise.all([a, b].map(decodeAudio))).map((x) => x.slice(0, 38_000));
const audio = (samples, sampleRate = 16_000) => ({ samples, sampleRate });
const codesOf = async (result) =>
  (await withStderr(() => result)).result.warnings.map(({ code }) => code);
const call = fileWith(wavOf([voice, other]), 'call.wav');

test('silence and DC change no embedding, unless detection is off', async () => {
  const silence = new Float32Array(32_000);
  const padded = audio(concatenate([silence, voice, silence]).map((x) => x + 0.05));
  const { embedding, segments, speechSeconds } = await model.analyse(padded);
  const clean = await model.embed(audio(voice));
  expect(dot(embedding, clean)).toBeGreaterThan(0.97);
  expect(segments[0].start).toBeCloseTo(2, 0);
  expect(speechSeconds).toBeLessThan(2.5);
  expect(dot(await model.embed(padded, { vad: false }), clean)).toBeLessThan(0.8);
});

test('music is an error that says so', async () => {
  const music = audio(simulatedMusic(new Random(2), 48_000));
  await expect(model.verify(a, music)).rejects.toThrow(/the question: no speech was found/);
});

test('a copy at 48 kHz embeds as its original', async () => {
  const copy = await model.embed(audio(resample(voice, 16_000, 48_000), 48_000));
  expect(dot(copy, await model.embed(audio(voice)))).toBeGreaterThan(0.998);
});

test('bytes, a Blob and 16-bit samples are the file', async () => {
  const bytes = fs.readFileSync(a);
  const expected = await model.embed(a);
  const samples = new Int16Array(new Uint8Array(bytes.subarray(44)).buffer);
  for (const given of [bytes, new Blob([bytes]), { bytes }, audio(samples)])
    expect(dot(await model.embed(given), expected)).toBeCloseTo(1, 4);
  await expect(model.embed(samples)).rejects.toThrow(/sampleRate/);
});

test('a channel and a part are chosen for each file', async () => {
  const second = await model.embed(audio(other));
  expectClose(await model.embed({ path: call, channel: 2 }), second, 1e-5);
  expect((await model.verify(audio(other), call, { channel: 2 })).score).toBeCloseTo(1, 4);
  const part = await model.analyse(`${call}#channel2#0.5-2`);
  expectClose(part.embedding, await model.embed(audio(other.slice(8_000, 32_000))), 1e-5);
  expect(part.segments[0].start).toBeGreaterThanOrEqual(0.5);
  await expect(model.verify(a, b, { channel: 2 })).rejects.toThrow(/no recording has more than/);
  await expect(model.embed({ path: a, startSeconds: 9 })).rejects.toThrow(/start must lie/);
});

test('each flaw has its code, and a clean clip has none', async () => {
  const random = new Random(1);
  const ceiling = peakOf(voice) / 6;
  const bytes = fs.readFileSync(a);
  const flawed = {
    'little-speech': audio(voice.slice(0, 16_000)),
    'narrow-band': audio(resample(voice, 16_000, 8_000), 8_000),
    clipping: audio(voice.map((x) => Math.max(-ceiling, Math.min(ceiling, x)))),
    'cut-short': bytes.subarray(0, 0.8 * bytes.length),
  };
  for (const [code, given] of Object.entries(flawed))
    expect(await codesOf(model.verify(a2, given))).toContain(code);
  // A comparison judges each channel instead of their mix.
  expect(await codesOf(model.analyse(call))).toContain('channels-differ');
  expect(await codesOf(model.verify(a2, a))).toEqual([]);
  const noise = 0.4 * rms(voice);
  expect(
    await codesOf(model.analyse(audio(voice.map((x) => x + noise * random.normal())))),
  ).toContain('heavy-noise');
});

test('two voices are noticed in a recording and among references', async (context) => {
  needsData(context);
  const clipsOf = (speaker) =>
    walkFiles(path.join(DATA, 'LibriSpeech/test-mini', speaker)).filter((f) => f.endsWith('.flac'));
  const [[one, two], [stranger]] = ['1988', '777'].map(clipsOf);
  const joined = async (...files) => audio(concatenate(await Promise.all(files.map(decodeAudio))));
  expect(await codesOf(model.analyse(await joined(one, stranger)))).toEqual(['several-voices']);
  expect(await codesOf(model.analyse(await joined(one, two)))).toEqual([]);
  expect(await codesOf(model.enrol([one, stranger, two]))).toEqual(['references-disagree']);
  expect(await codesOf(model.enrol([one, two]))).toEqual([]);
});

test('stored embeddings stand for their recordings on either side', async () => {
  const [first, second] = [await model.analyse(a), await model.analyse(b)];
  const expected = await model.verify(a, b);
  const stored = await model.verify(JSON.parse(JSON.stringify(first)), second);
  for (const key of ['score', 'threshold', 'llr'])
    expect(stored[key]).toBeCloseTo(expected[key], 4);
  const bare = await model.verify(
    [...first.embedding].map((x) => 3 * x),
    second.embedding,
  );
  expect([bare.score, bare.speechSeconds]).toEqual([expect.closeTo(expected.score, 5), null]);
  expect((await model.verify(a, await model.enrol(b))).score).toBeCloseTo(expected.score, 5);
  await expect(model.verify(a, voice)).rejects.toThrow(/give samples as/);
});

test('the threshold rises for two telephones and for more references', async () => {
  const wide = await model.analyse(a);
  const narrow = { ...wide, isNarrowBand: true };
  const { threshold } = await model.verify(wide, wide);
  expect((await model.verify(narrow, narrow)).threshold).toBeGreaterThan(threshold + 0.1);
  expect((await model.verify([wide, wide, wide], wide)).threshold).toBeGreaterThan(
    threshold + 0.01,
  );
});

test('a spawned model answers as a loaded one, and can be stopped while it computes', async () => {
  const spawned = await spawnModel({ model: 'starter', threads: 1 });
  const blob = new Blob([fs.readFileSync(b)]);
  expect(await spawned.verify([a], blob)).toEqual(await model.verify([a], blob));
  await expect(spawned.embed('missing.wav')).rejects.toBeInstanceOf(InputError);
  const long = audio(concatenate(Array(40).fill(voice)));
  const busy = spawned.embed(long).catch((error) => error.message);
  await new Promise((resolve) => setTimeout(resolve, 50));
  await spawned.stop();
  expect(await busy).toBe('the model was stopped');
  await expect(spawned.embed(a)).rejects.toThrow(/stopped/);
  await spawned.release();
});
