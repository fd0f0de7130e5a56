import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { syntheticClips } from '../../src/corpus/generate/synthetic.js';
import { readScoreFile } from '../../src/evaluation/score-file.js';
import { writeNpz } from '../../src/formats/tensors/npz.js';
import { jsonOf, stdoutOf } from '../support/command.js';
import { tree } from '../support/files.js';
import { wavOf } from '../support/recordings.js';

const [[a, b], [c]] = [syntheticClips('one', 2, 2), syntheticClips('two', 1, 2)];
const folder = tree({
  '-s0/a.wav': wavOf([a]),
  '-s0/b.wav': wavOf([b]),
  's1/c.wav': wavOf([c]),
  'blind.txt': '-s0/a.wav s1\\c.wav\r\n-s0/a.wav -s0/b.wav\r\n',
  'key.txt': '1 -s0/a.wav -s0/b.wav\n0 -s0/a.wav s1/c.wav\n',
  'ids.tsv': 'spk\tfilename\nS0\tc\nS0\tb\n',
  'enroll.tsv': 'S0 a,b\n',
  'ids-key.tsv':
    'spk\tfilename\tcm-label\tasv-label\nS0\tb\tbonafide\ttarget\nS0\tc\tspoof\tspoof\n',
  'gone.txt': 'a gone\na b\na c\n',
});
const at = (name) => path.join(folder, name);
const model = ['--model', 'mini'];
const score = (list, ...args) => jsonOf('score', '--trials', at(list), ...args);
const infer = (references, question) =>
  jsonOf('infer', ...model, '--reference', ...references.map(at), '--question', at(question));
const judged = ({ score, llr, threshold, verdict }) => ({ score, llr, threshold, verdict });

const { scores } = await score('blind.txt', ...model, '--out', at('scores.csv'));
await jsonOf('embed', at('-s0'), at('s1'), ...model, '--out', at('e.npy'));
const stored = ['--embeddings', at('e.npy')];

test('a list without labels keeps its order and spelling, and gets what infer gives', async () => {
  expect(scores).toMatchObject([
    {
      reference: '-s0/a.wav',
      question: 's1\\c.wav',
      ...judged(await infer(['-s0/a.wav'], 's1/c.wav')),
    },
    { reference: '-s0/a.wav', question: '-s0/b.wav' },
  ]);
});

test('stored embeddings bring their own model, and give the same', async () => {
  for (const [i, each] of (await score('blind.txt', ...stored)).scores.entries())
    for (const key of ['score', 'llr']) expect(each[key]).toBeCloseTo(scores[i][key], 4);
});

test("another system's embeddings give cosines and no ratio", async () => {
  const vectors = { a: [1, 0], b: [3, 4], c: [0, -2] };
  const arrays = Object.entries(vectors).map(([id, x]) => [
    id,
    { shape: [2], data: Float32Array.from(x) },
  ]);
  writeNpz(at('other.npz'), new Map(arrays));
  expect((await score('blind.txt', '--embeddings', at('other.npz'))).scores).toMatchObject([
    { score: 0, llr: null },
    { score: expect.closeTo(0.6), llr: null },
  ]);
});

test('analytics reads the table back with its ratios, by a key or by its own labels', async () => {
  const expected = scores.toReversed().map(({ score, llr, threshold }, i) => ({
    label: i ? 'nontarget' : 'target',
    score: expect.closeTo(score, 4),
    recorded: { llr: expect.closeTo(llr, 4), threshold: expect.closeTo(threshold, 4) },
  }));
  expect(readScoreFile(at('scores.csv'), undefined, at('key.txt'))).toMatchObject(expected);
  tree({ 'printed.txt': await stdoutOf('score', '--trials', at('key.txt'), ...stored) }, folder);
  expect(readScoreFile(at('printed.txt'))).toMatchObject(expected);
});

test("VoxSRC's form has a score from 0 to 1 before the names", async () => {
  for (let i = 0; i < 2; i++)
    await score('blind.txt', ...stored, '--format', 'voxsrc', '--out', at('voxsrc.txt'));
  expect(fs.readFileSync(at('voxsrc.txt'), 'utf8')).toMatch(
    /^0\.\d+ -s0\/a.wav s1\\c.wav\n0\.\d+ -s0\/a.wav -s0\/b.wav\n$/,
  );
  expect(readScoreFile(at('voxsrc.txt'), undefined, at('key.txt'))[0].score).toBeCloseTo(
    (1 + scores[1].score) / 2,
    5,
  );
});

test("ASVspoof 5's form takes ids and enrolment models, from audio or embeddings", async () => {
  const { score: expected } = await infer(['-s0/a.wav', '-s0/b.wav'], 's1/c.wav');
  for (const source of [model, stored]) {
    await score('ids.tsv', ...source, '--format', 'asvspoof5', '--out', at('sasv.tsv'));
    expect(fs.readFileSync(at('sasv.tsv'), 'utf8')).toMatch(
      /^spk\tfilename\tcm-score\tasv-score\tsasv-score\nS0\tc\t-\t\S+\t\S+\nS0\tb\t/,
    );
    expect(readScoreFile(at('sasv.tsv'), undefined, at('ids-key.tsv'))[1]).toMatchObject({
      label: 'spoof',
      score: expect.closeTo(expected, 5),
    });
  }
});

test('a missing recording is named, or on request gets the lowest score of a submission', async () => {
  await expect(score('gone.txt', ...model)).rejects.toThrow(/"gone" is not in[^]*--skip-bad-files/);
  const args = ['--trials', at('gone.txt'), ...stored, '--skip-bad-files'];
  const [gone, ...rest] = (await stdoutOf('score', ...args, '--format', 'voxsrc'))
    .trim()
    .split('\n');
  expect(gone).toMatch(/ a gone$/);
  expect(parseFloat(gone)).toBe(Math.min(...rest.map(parseFloat)));
  expect((await jsonOf('score', ...args)).scores[0].error).toContain('no embedding for "gone"');
});

test.each(['blind.txt', 'key.txt'])('--out does not replace %s', async (name) => {
  await expect(score('blind.txt', ...model, '--out', at(name))).rejects.toThrow('another --out');
});
