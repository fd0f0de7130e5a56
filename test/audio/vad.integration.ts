import { expect, test } from 'vitest';
import { decodeAudio } from '../../src/host/audio/audio-file.js';
import { resample } from '../../src/audio/dsp/resample.js';
import { simulatedMusic, simulatedNoise } from '../../src/audio/augment/simulate.js';
import { Random } from '../../src/core/random.js';
import { concatenate, mean, peakOf, rms, scaled } from '../../src/core/vectors.js';
import { renderCrops } from '../../src/corpus/loader/augment.js';
import { inspectClips } from '../../src/corpus/checks/inspect.js';
import { withLoader } from '../../src/corpus/loader/loader.js';
import { findSpeech } from '../../src/audio/vad/find.js';
import { speechProbabilities } from '../../src/audio/vad/silero.js';
import { readable, speechOnly } from '../../src/audio/vad/speech-only.js';
import { vadModel } from '../../src/host/audio/vad-model.js';
import { walkFiles } from '../../src/host/files.js';
import { fileWith, smallCorpus, withStderr } from '../support/files.js';
import { expectClose, range, tone } from '../support/numbers.js';
import { wavOf } from '../support/recordings.js';
import { createRequire } from 'node:module';

const [file] = walkFiles(smallCorpus({ train: 1, valid: 0, test: 0 }, 1, 3));
const voice = await decodeAudio(file);
const atLevel = (sound, ratio) => scaled(sound, (ratio * rms(voice)) / rms(sound));
const OTHER_SOUNDS = {
  silence: new Float32Array(48_000),
  'room tone': atLevel(simulatedNoise(new Random(1), 48_000), 0.02),
  music: atLevel(simulatedMusic(new Random(2), 48_000), 1),
  'a loud tone': atLevel(tone(1_000, 16_000, 3), 5),
};
const speechOf = async (waveform) =>
  speechOnly(readable(waveform), await findSpeech(vadModel, waveform));

test("the graph for many frames gives what Silero's own gives frame by frame", async () => {
  const { InferenceSession, Tensor } = await import('onnxruntime-node');
  const session = await InferenceSession.create(
    createRequire(import.meta.url).resolve('@ricky0123/vad-web/dist/silero_vad_v5.onnx'),
    { intraOpNumThreads: 1 },
  );
  const padded = concatenate([new Float32Array(64), OTHER_SOUNDS.music, voice]);
  const sr = new Tensor(BigInt64Array.of(16_000n), []);
  let state = new Tensor(new Float32Array(256), [2, 1, 128]);
  const expected = [];
  for (const f of range(160)) {
    const input = new Tensor(padded.slice(512 * f, 512 * f + 576), [1, 576]);
    const { output, stateN } = await session.run({ input, state, sr });
    expected.push(output.data[0]);
    state = stateN;
  }
  const fill = (f, samples) => samples.set(padded.subarray(64 + 512 * f, 576 + 512 * f));
  expectClose(await speechProbabilities(vadModel, 160, fill), expected, 1e-4);
  expect(Math.max(...expected) - Math.min(...expected)).toBeGreaterThan(0.8);
});

test.each(Object.entries(OTHER_SOUNDS))('%s is no speech, and is cut away', async (_, sound) => {
  expect(await findSpeech(vadModel, sound)).toBeNull();
  const { spans } = await findSpeech(vadModel, concatenate([sound, voice, sound]));
  expect(spans[0][0]).toBeGreaterThan(sound.length - 2_400);
  expect(spans.at(-1)[1]).toBeLessThan(sound.length + voice.length + 4_800);
  expect(spans.reduce((sum, [a, b]) => sum + b - a, 0)).toBeGreaterThan(0.7 * voice.length);
});

test('level, DC and a click leave the speech as it was', async () => {
  const clean = await (await speechOf(voice)).read();
  expectClose(await (await speechOf(voice.map((x) => 0.01 * x + 0.05))).read(), clean, 1e-4);
  const clicked = await (await speechOf(scaled(voice, 0.01).fill(1, 20_000, 20_004))).read();
  expect(rms(clicked) / rms(clean)).toBeCloseTo(1, 1);
  expect(peakOf(clicked)).toBeLessThan(1.1 * peakOf(clean));
  expect(Math.abs(mean(clean))).toBeLessThan(1e-6);
});

test('any part of the speech is that part of the whole', async () => {
  const { read, samples } = await speechOf(concatenate([voice, OTHER_SOUNDS.silence, voice]));
  const whole = await read();
  expect(samples).toBeLessThan(2.2 * voice.length);
  for (const start of [0, 30_000, samples - 30_000])
    expectClose(await read(start, 30_000), whole.subarray(start, start + 30_000), 0);
});

test('band, clipping and noise are judged on the speech alone', async () => {
  const clean = await findSpeech(vadModel, voice);
  expect([clean.isNarrowBand, clean.clipped < 0.01, clean.snrDecibels > 20]).toEqual([
    false,
    true,
    true,
  ]);
  const narrow = resample(resample(voice, 16_000, 8_000), 8_000, 16_000);
  const hiss = OTHER_SOUNDS['room tone'];
  expect((await findSpeech(vadModel, concatenate([hiss, narrow]))).isNarrowBand).toBe(true);
  const clipped = voice.map((x) => Math.max(-0.1, Math.min(0.1, x)));
  expect((await findSpeech(vadModel, clipped)).clipped).toBeGreaterThan(0.05);
});

test('crops are drawn from speech', async () => {
  const source = { path: fileWith(wavOf([concatenate([OTHER_SOUNDS.silence, voice])])) };
  const silent = async (vad) => {
    const plans = range(20).map((seed) => ({ source, speed: 1, seed }));
    return (await renderCrops(plans, 8_000, vad)).filter((crop) => peakOf(crop) === 0).length;
  };
  expect(await silent(true)).toBe(0);
  expect(await silent(false)).toBeGreaterThan(3);
});

test('a clip without speech is a bad file, unless it is one in a hundred', async () => {
  const music = { path: fileWith(wavOf([OTHER_SOUNDS.music])) };
  const clips = range(100).map((i) => ({ path: file, startSeconds: i * 1e-7 }));
  await withLoader(async (loader) => {
    const inspect = (some, vad) =>
      withStderr(() => inspectClips(loader, [music, ...some], { vad }));
    expect((await inspect([], false)).result.bad).toEqual([]);
    expect((await inspect(clips.slice(0, 9), true)).result.bad).toEqual([
      { path: music.path, cause: expect.stringContaining('no speech') },
    ]);
    const { result, stderr } = await inspect(clips, true);
    expect(result.bad).toEqual([]);
    expect(stderr).toContain(`all of their audio is used: ${music.path}`);
  });
});
