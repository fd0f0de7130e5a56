import path from 'node:path';
import { expect, test, vi } from 'vitest';
import { resample } from '../../src/audio/dsp/resample.js';
import { writeWav } from '../../src/host/audio/wav.js';
import { Random } from '../../src/core/random.js';
import { concatenate, scaled } from '../../src/core/vectors.js';
import { inspectCorpus } from '../../src/corpus/checks/check.js';
import { findShortcuts } from '../../src/corpus/generate/spoof/shortcuts.js';
import { tempFolder, tree, withStderr } from '../support/files.js';
import { range } from '../support/numbers.js';

// Clips of noise all look alike to it, so it would compare every pair.
vi.mock('../../src/corpus/checks/duplicates.js', () => ({ findDuplicates: async () => [] }));

async function shortcutsOf(alter, placeOf = (i) => [i % 2 === 1, 'train']) {
  const [folder, random] = [tempFolder(), new Random('shortcuts')];
  const rows = range(80).map((i) => {
    const [[isFake, split], gain] = [placeOf(i), random.uniform(0.05, 0.1)];
    const sound = Float32Array.from(
      { length: 5_000 + random.below(2_000) },
      () => gain * random.normal(),
    );
    writeWav(path.join(folder, `${i}.wav`), alter(sound, isFake, split));
    return `${i}.wav,${split}${i % 5},${split},${isFake ? 'fake' : 'genuine'}\n`;
  });
  tree({ 'manifest.csv': `path,speaker,split,label\n${rows.join('')}` }, folder);
  return (await withStderr(() => inspectCorpus({ dataset: folder }))).result.report.shortcuts;
}

test.each([
  [[], (sound) => sound],
  [['length'], (sound) => concatenate([sound, sound])],
  [['silence'], (sound) => sound.fill(0, 0, 640)],
  [['level'], (sound) => scaled(sound, 0.2)],
  [['bandwidth'], (sound) => resample(resample(sound, 16_000, 14_000), 14_000, 16_000)],
])('corpus check finds the shortcuts %j, and no others', async (found, alter) => {
  const shortcuts = await shortcutsOf((sound, isFake) => (isFake ? alter(sound) : sound));
  expect(shortcuts.found).toEqual(found);
});

test('a split with more fakes and longer clips is no shortcut', async () => {
  const shortcuts = await shortcutsOf(
    (sound, _, split) => (split === 'test' ? concatenate([sound, sound]) : sound),
    (i) => (i < 40 ? [i % 8 === 0, 'train'] : [i % 8 !== 0, 'test']),
  );
  expect(shortcuts.found).toEqual([]);
});

test('fakes in another file format are a shortcut', () => {
  const examples = range(60).map((i) => ({
    speaker: `s${i % 5}`,
    isFake: i % 2 === 1,
    cues: { format: [i % 2 ? 'MP3' : 'FLAC', 0] },
  }));
  expect(findShortcuts(examples)).toMatchObject({
    found: ['format'],
    cues: { format: expect.closeTo(1) },
  });
});
