import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { decodeAudio } from '../../src/host/audio/audio-file.js';
import { powerOf, stft } from '../../src/audio/dsp/frames.js';
import { Random } from '../../src/core/random.js';
import { dot, peakOf, rms } from '../../src/core/vectors.js';
import { locateDataset, readDataset } from '../../src/corpus/dataset.js';
import { methodsOf, speakersOf, utteranceOf } from '../../src/corpus/manifest.js';
import { spoofCorpus } from '../../src/corpus/generate/spoof/build.js';
import { shortcutAccuracy } from '../../src/corpus/generate/spoof/shortcuts.js';
import {
  isSynthetic,
  markAsSynthetic,
  markerFile,
  recipeKeysOf,
} from '../../src/corpus/synthetic-marker.js';
import { DATA, fileWith, needsData, smallCorpus, tempFolder, tree } from '../support/files.js';
import { mean, range, sum } from '../support/numbers.js';

const dataset = smallCorpus({ train: 3, valid: 2, test: 2 }, 2);
const newOut = () => path.join(tempFolder(), 'BSI');
const readBack = (out) =>
  readDataset(locateDataset({ dataset: 'BSI.deepfake', dataRoot: path.dirname(out) }));

/** The long-term spectrum in eight bands, in decibels. */
function timbre(waveform) {
  const frames = stft(waveform, 256, 128).map(powerOf);
  return range(8).map(
    (band) =>
      10 * Math.log10(sum(frames.map((power) => sum(power.subarray(16 * band, 16 * band + 16))))),
  );
}

test('fakes are usable at once, sound like their speaker, and match in length and level', async () => {
  const out = newOut();
  expect(await spoofCorpus({ dataset, out })).toMatchObject({ genuine: 14, fakes: 56 });
  const { clips, fakes } = readBack(out);
  expect(methodsOf(fakes.test)).toEqual(['frame-match', 'griffin-lim', 'harmonic', 'lpc']);
  expect(speakersOf(fakes.test)).toEqual(['test01', 'test02']);
  for (const clip of fakes.test) {
    const source = clips.test.find((each) => utteranceOf(each) === utteranceOf(clip));
    const [fake, genuine] = await Promise.all([clip, source].map((each) => decodeAudio(each.path)));
    expect(fs.statSync(clip.path).size).toBe(fs.statSync(source.path).size);
    expect(Math.abs(rms(fake) / rms(genuine) - 1)).toBeLessThan(0.03);
    expect(Math.abs(peakOf(fake) / peakOf(genuine) - 1)).toBeLessThan(0.03);
    expect(
      mean(timbre(fake).map((level, band) => Math.abs(level - timbre(genuine)[band]))),
      clip.fake.method,
    ).toBeLessThan(4);
    expect(dot(fake, genuine) / dot(genuine, genuine), clip.fake.method).toBeLessThan(0.9);
  }
});

test('fakes of the synthetic sample are marked as it is, and no others are', async () => {
  const sample = smallCorpus({ train: 2, valid: 2, test: 2 }, 1);
  const made = async () =>
    (await spoofCorpus({ dataset: sample, out: newOut(), methods: ['lpc'] })).location;
  fs.rmSync(markerFile(sample), { force: true });
  expect(isSynthetic(await made())).toBe(false);
  markAsSynthetic(sample, { steps: 7 });
  expect(recipeKeysOf(await made())).toEqual({ steps: 7 });
});

test('a second run makes only what is missing, and the same; other settings are refused', async () => {
  const options = { dataset, out: newOut(), fakesPerClip: 1, methods: ['lpc', 'harmonic'] };
  await spoofCorpus(options);
  const { fakes } = readBack(options.out);
  expect([fakes.train.length, fakes.test.length]).toEqual([6, 8]);
  const [gone, kept] = fakes.train.map((clip) => clip.path);
  const before = [fs.readFileSync(gone), fs.statSync(kept).ino];
  fs.rmSync(gone);
  await spoofCorpus(options);
  expect([fs.readFileSync(gone), fs.statSync(kept).ino]).toEqual(before);
  await expect(spoofCorpus({ ...options, seed: 5 })).rejects.toThrow(/choose another --out/);
  await expect(spoofCorpus({ dataset, out: tree({ mine: 'x' }) })).rejects.toThrow(
    /already holds other files/,
  );
});

test("a hook runs the user's program without a shell, and its failure is reported", async () => {
  const script = fileWith(
    "require('fs').copyFileSync(process.argv[2], process.argv[3]); process.exit(process.argv[4] === '$HOME;' ? 0 : 3)",
    'my tts.cjs',
  );
  const run = (word, out) =>
    spoofCorpus({
      dataset,
      out,
      methods: ['none'],
      hooks: [`mine="${process.execPath}" "${script}" {reference} {output} ${word}`],
    });
  const out = newOut();
  await run('$HOME;', out);
  expect(methodsOf(readBack(out).fakes.train)).toEqual(['mine']);
  await expect(run('other', newOut())).rejects.toThrow(/the hook "mine" failed on .*exit code 3/);
});

test('the shortcut classifier finds a difference in level where there is one', () => {
  const examples = (shift) => {
    const random = new Random('shortcut');
    return range(1_000).map((i) => ({
      speaker: `s${i % 13}`,
      isFake: i % 4 > 0,
      cues: { level: [random.normal() + (i % 4 > 0 ? shift : 0), random.normal()] },
    }));
  };
  expect(shortcutAccuracy(examples(3))).toBeGreaterThan(0.9);
  expect(Math.abs(shortcutAccuracy(examples(0)) - 0.5)).toBeLessThan(0.05);
});

test('on real speech that classifier is at chance', async (context) => {
  needsData(context);
  const limit = { maxSpeakers: 5, maxAudios: 1 };
  const result = await spoofCorpus({
    dataset: 'LibriSpeech.genuine',
    dataRoot: DATA,
    out: newOut(),
    limits: { train: limit, valid: limit, test: limit },
  });
  expect(Math.abs(result.shortcutAccuracy - 0.5)).toBeLessThan(0.08);
});
