// What `corpus check` finds by listening.
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { decodeAudio } from '../../src/host/audio/audio-file.js';
import { writeWav } from '../../src/host/audio/wav.js';
import { inspectCorpus } from '../../src/corpus/checks/check.js';
import { walkFiles } from '../../src/host/files.js';
import { dot, meanDirection } from '../../src/core/vectors.js';
import { loadModel } from '../../src/node/load-model.js';
import { DATA, json, needsData, smallCorpus, tree } from '../support/files.js';

test('the same audio is found under other names, speakers, splits and labels', async () => {
  const dataset = smallCorpus({ train: 3, valid: 2, test: 0 }, 2);
  const [a, , b, , c] = walkFiles(path.join(dataset, 'train'));
  const [first, third] = [a, c].map((file) => fs.readFileSync(file));
  tree({ 'valid/valid01/copy.wav': first, 'train/train03/fake/copy.wav': third }, dataset);
  const quieter = (await decodeAudio(b)).map((x) => x / 3);
  const padded = Float32Array.from([...new Float32Array(1234), ...quieter]);
  writeWav(path.join(dataset, 'train/train01/padded.wav'), padded);
  const { duplicates } = (await inspectCorpus({ dataset })).report;
  expect(
    duplicates.map(({ across, clips }) => [across, clips.map((clip) => path.basename(clip.path))]),
  ).toEqual([
    [
      ['splits', 'speakers'],
      [path.basename(a), 'copy.wav'],
    ],
    [['speakers'], ['padded.wav', path.basename(b)]],
    [['labels'], [path.basename(c), 'copy.wav']],
  ]);
});

test("with a model, a clip in another speaker's folder is named, and so is that speaker", async (context) => {
  needsData(context);
  const source = path.join(DATA, 'LibriSpeech/dev-mini');
  const speakers = fs.readdirSync(source).sort().slice(0, 3);
  const clips = speakers.map((name) => walkFiles(path.join(source, name)).slice(0, 5));
  const rows = clips.flatMap((own, s) =>
    own.map((file, i) => `${file},${speakers[s + i === 0 ? 1 : s]},0,3.5`),
  );
  const dataset = tree({ 'manifest.csv': ['path,speaker,start,end', ...rows].join('\n') });
  const check = ['corpus', 'check', '--dataset', dataset, '--model', 'starter', '--threads', 1];
  const { suspects } = json(check);
  expect(suspects).toMatchObject([
    { path: `${clips[0][0]}#0-3.5`, speaker: speakers[1], likelySpeaker: speakers[0] },
  ]);

  // The model's threshold was fitted on speech without its pauses.
  const scoreWith = async (vad) => {
    const model = await loadModel({ model: 'starter', threads: 1, vad });
    const [suspect, ...others] = await Promise.all(
      [clips[0][0], ...clips[1]].map((file) => model.embed(file, { end: 3.5 })),
    );
    return dot(suspect, meanDirection(others));
  };
  // A corpus is heard through the cache, which rounds its samples.
  expect(suspects[0].score).toBeCloseTo(await scoreWith(true), 2);
  expect(suspects[0].score).not.toBeCloseTo(await scoreWith(false), 2);
});
