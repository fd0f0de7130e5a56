import path from 'node:path';
import { expect, test } from 'vitest';
import { resample } from '../../src/audio/resample.js';
import { writeWav } from '../../src/audio/wav.js';
import { Random } from '../../src/core/random.js';
import { concatenate, scaled } from '../../src/core/vectors.js';
import { checkCorpus } from '../../src/corpus/check.js';
import { findShortcuts } from '../../src/corpus/spoof/shortcuts.js';
import { tempFolder, tree, withStderr } from '../support/files.js';
import { range } from '../support/numbers.js';

async function shortcutsOf(alter) {
  const [folder, random] = [tempFolder(), new Random('shortcuts')];
  const rows = range(80).map((i) => {
    const [isFake, gain] = [i % 2 === 1, random.uniform(0.05, 0.1)];
    const sound = Float32Array.from(
      { length: 5_000 + random.below(2_000) },
      () => gain * random.normal(),
    );
    writeWav(path.join(folder, `${i}.wav`), isFake ? alter(sound) : sound);
    return `${i}.wav,s${i % 5},train,${isFake ? 'fake' : 'genuine'}\n`;
  });
  tree({ 'manifest.csv': `path,speaker,split,label\n${rows.join('')}` }, folder);
  return (await withStderr(() => checkCorpus({ dataset: folder }))).result.shortcuts;
}

test.each([
  [[], (sound) => sound],
  [['length'], (sound) => concatenate([sound, sound])],
  [['silence'], (sound) => sound.fill(0, 0, 640)],
  [['level'], (sound) => scaled(sound, 0.2)],
  [['bandwidth'], (sound) => resample(resample(sound, 16_000, 14_000), 14_000, 16_000)],
])('corpus check finds the shortcuts %j, and no others', async (found, alter) => {
  expect((await shortcutsOf(alter)).found).toEqual(found);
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
