import fs from 'node:fs';
import path from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { decodeAudio } from '../../src/host/audio/audio-file.js';
import { trackPitch } from '../../src/audio/dsp/pitch.js';
import { writeWav } from '../../src/host/audio/wav.js';
import { rms } from '../../src/core/vectors.js';
import { renderCrops } from '../../src/corpus/loader/augment.js';
import { openAudio } from '../../src/corpus/loader/audio-cache.js';
import { inspectCorpus } from '../../src/corpus/checks/check.js';
import { walkFiles } from '../../src/host/files.js';
import { smallCorpus, tempFolder, tree } from '../support/files.js';
import { expectClose, randomArray, tone } from '../support/numbers.js';

const renderCrop = async (plan, samples) => (await renderCrops([plan], samples))[0];

function stored(samples, file = path.join(tempFolder(), 'a.wav')) {
  writeWav(file, samples);
  return { path: file };
}

afterEach(() => vi.unstubAllEnvs());

test('the cache decodes once, and again when the entry is damaged or the source changes', async () => {
  const cache = tempFolder();
  vi.stubEnv('VOXMETRIC_CACHE', cache);
  const source = stored(tone(200, 16_000));
  const decoded = await decodeAudio(source.path);
  expectClose(
    await (await openAudio({ ...source, startSeconds: 0.25, endSeconds: 0.5 })).read(),
    decoded.subarray(4_000, 8_000),
    4e-5,
  );
  const [entry] = walkFiles(cache);
  const { ino } = fs.statSync(entry);
  await openAudio(source);
  expect(fs.statSync(entry).ino).toBe(ino);
  fs.truncateSync(entry, 1_000);
  expectClose(await (await openAudio(source)).read(), decoded, 4e-5);
  expect((await openAudio(stored(tone(200, 16_000, 2), source.path))).samples).toBe(32_000);
});

test('speed changes the pitch, and a short clip is repeated', async () => {
  const crop = await renderCrop(
    { source: stored(tone(200, 16_000, 0.5)), speed: 1.1, seed: 1 },
    16_000,
  );
  expect(crop).toHaveLength(16_000);
  expect(trackPitch(crop, 160)[80]).toBeCloseTo(220, 0);
});

test.each([3, stored(randomArray([5_000]).data)])(
  'the background %j is added at its SNR',
  async (sound) => {
    const plan = { source: stored(tone(200, 16_000)), speed: 1, seed: 1 };
    const clean = await renderCrop(plan, 8_000);
    const noisy = await renderCrop(
      { ...plan, backgrounds: [{ kind: 'music', sound, snrDecibels: 20 }] },
      8_000,
    );
    expect(rms(noisy.map((x, i) => x - clean[i])) / rms(clean)).toBeCloseTo(0.1, 4);
  },
);

test("a user's room is convolved from its direct sound", async () => {
  const plan = { source: stored(randomArray([9_000], 0, [-0.5, 0.5]).data), speed: 1, seed: 1 };
  const room = stored(new Float32Array(300).with(50, 0.5).with(150, 0.25));
  const dry = await renderCrop(plan, 8_000);
  expectClose(
    await renderCrop({ ...plan, room }, 8_000),
    dry.map((x, i) => 0.5 * x + 0.25 * (dry[i - 100] ?? 0)),
    1e-4,
  );
});

test('corpus check reports speakers, hours, every bad file and leaks', async () => {
  const dataset = smallCorpus();
  tree({ 'train/train01/empty.wav': '', 'train/train02/junk.wav': 'junk' }, dataset);
  stored(new Float32Array(16_000), path.join(dataset, 'valid/valid01/silent.wav'));
  stored(tone(200, 16_000, 36), path.join(dataset, 'test/train03/leak.wav'));
  const { splits, badFiles, leaks } = (await inspectCorpus({ dataset })).report;
  expect(splits.train).toMatchObject({ speakers: 8, files: 24 });
  expect(splits.test.hours * 3600).toBeCloseTo(36 + 9, -0.5);
  expect(badFiles.map((bad) => `${path.basename(bad.path)}: ${bad.cause.split(',')[0]}`)).toEqual([
    'empty.wav: the file is empty',
    'junk.wav: corrupt',
    'silent.wav: silent',
  ]);
  expect(leaks).toEqual([{ speaker: 'train03', splits: ['train', 'test'] }]);
});
