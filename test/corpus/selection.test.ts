import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { decodeAudio } from '../../src/host/audio/audio-file.js';
import { buildSelection } from '../../src/corpus/selection.js';
import { walkFiles } from '../../src/host/files.js';
import {
  DATA,
  needsData,
  needsFfmpeg,
  REPO,
  tempFolder,
  tree,
  withStderr,
} from '../support/files.js';

const listed = (name) => fs.readFileSync(path.join(REPO, 'lists/librispeech', name), 'utf8');
const root = path.join(DATA, 'LibriSpeech');

test('the lists are those of the data that was measured', (context) => {
  needsData(context);
  const ids = walkFiles(root).flatMap(
    (file) => /(\d+-\d+-\d+)\.(flac|opus)$/.exec(file)?.[1] ?? [],
  );
  expect(
    listed('clips.csv')
      .match(/\d+-\d+-\d+/g)
      .sort(),
  ).toEqual(ids.sort());
  for (const name of ['trials-valid.txt', 'trials-test.txt'])
    expect(listed(name)).toBe(
      fs.readFileSync(path.join(root, name), 'utf8').replace(/\S+\/|\.flac/g, ''),
    );
});

test('training clips are coded, test clips copied, and trials get their paths', async (context) => {
  needsData(context);
  needsFfmpeg(context);
  const source = walkFiles(path.join(root, 'test-mini')).find((file) => file.endsWith('.flac'));
  const flac = fs.readFileSync(source);
  const dataRoot = tree({
    'LibriSpeech/dev-other/1/2/1-2-0003.flac': flac,
    'LibriSpeech/dev-clean/4/5/4-5-0006.flac': flac,
  });
  const trial = '1 4-5-0006 4-5-0006\n';
  const lists = tree({
    'clips.csv': 'split,part,id\ntrain,dev-other,1-2-0003\ntest,dev-clean,4-5-0006\n',
    'trials-valid.txt': trial,
    'trials-test.txt': trial,
  });
  const out = tempFolder();
  await withStderr(() => buildSelection({ dataRoot, out }, lists));
  const copy = 'test-mini/4/5/4-5-0006.flac';
  expect(fs.readFileSync(path.join(out, 'trials-test.txt'), 'utf8')).toBe(`1 ${copy} ${copy}\n`);
  expect(fs.readFileSync(path.join(out, copy)).equals(flac)).toBe(true);
  const coded = path.join(out, 'train-mini/1/2/1-2-0003.opus');
  expect((await decodeAudio(coded)).length).toBeCloseTo((await decodeAudio(source)).length, -2);
  expect(fs.statSync(coded).size).toBeLessThan(flac.length / 3);
});
