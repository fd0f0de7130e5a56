import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { writeWav } from '../../src/host/audio/wav.js';
import { walkFiles } from '../../src/host/files.js';
import { train } from '../../src/index.js';
import { fileWith, smallCorpus, tempFolder, TINY_RECIPE, withStderr } from '../support/files.js';
import { range } from '../support/numbers.js';

test('a large corpus is decoded as it is drawn, and a bad file then stops the run or is left out', async () => {
  const files = walkFiles(smallCorpus({ train: 6, valid: 2, test: 0 }, 3));
  const row = (file, start = 0) =>
    `${file},${path.basename(path.dirname(file))},${path.basename(path.resolve(file, '../..'))},${start}`;
  const [own, valid] = ['train', 'valid'].map((split) =>
    files.filter((file) => file.includes(`/${split}/`)),
  );
  writeWav(own[0], new Float32Array(16_000));
  const rows = range(50_001).map((i) => row(own[i % own.length], i / 1e6));
  const dataset = fileWith(
    ['path,speaker,split,start', ...rows, ...valid.map((file) => row(file))].join('\n'),
    'manifest.csv',
  );
  const recipe = {
    ...TINY_RECIPE,
    steps: 6,
    checkpointEvery: 1,
    augment: { babble: { probability: 1 } },
  };
  const run = (options) => withStderr(() => train({ dataset, recipe, threads: 1, ...options }));
  const [stopped, unbroken] = ['a', 'b'].map((name) => path.join(tempFolder(), name));

  await expect(run({ out: stopped })).rejects.toThrow(/train01-1.wav#.*: silent.*--skip-bad-files/);
  await run({ out: stopped, resume: true, skipBadFiles: true });
  const { stderr } = await run({ out: unbroken, skipBadFiles: true });
  expect(stderr).toMatch(/50001 clips, decoded as they are drawn/);
  expect(stderr).toMatch(/leaving out bad file 2: .*train01-1.wav/);
  const [a, b] = [stopped, unbroken].map((out) => fs.readFileSync(`${out}/weights.safetensors`));
  expect(a.equals(b)).toBe(true);
});
