import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { withTargetCheck, rowOf } from '../../src/studies/benchmarks/recordings/rows.js';
import { benchmarkRecordings } from '../../src/studies/benchmarks/recordings/run.js';
import { breakdown, worstTrials } from '../../src/evaluation/breakdown.js';
import { scoreTrials } from '../../src/evaluation/score-trials.js';
import { readCsv } from '../../src/formats/text/csv.js';
import { analytics, loadModel } from '../../src/index.js';
import { embeddingWriter } from '../../src/store/embedding-file.js';
import { walkFiles } from '../../src/host/files.js';
import { fileWith, smallCorpus, tempFolder, tree } from '../support/files.js';
import { range } from '../support/numbers.js';

const dataset = smallCorpus({ train: 0, valid: 3, test: 2 }, 2, 1);
const files = walkFiles(path.join(dataset, 'test'));
const names = files.map((file) => path.relative(dataset, file));
const lines = ['1 0 1', '1 2 3', '0 0 2', '0 1 3', '0 0 3'].map((line) =>
  line.replace(/(?<= )\d/g, (i) => names[i]),
);
const trials = fileWith(lines.join('\n'));
const engine = { threads: 1, device: 'cpu' };

test('analytics fits conditions, and judges each trial as infer then does', async () => {
  const out = tempFolder();
  const { results, report, model } = await analytics({ model: 'starter', dataset, out, ...engine });
  expect(results[0]).toMatchObject({
    trialsFrom: 'drawn',
    drawnTrials: 6,
    warnings: [{ code: 'little-speech' }],
  });
  expect(fs.readFileSync(report, 'utf8')).toMatch(
    /not comparable with published.*Speech on the shorter/s,
  );
  const { rows } = readCsv(path.join(path.dirname(report), 'scores-test.csv'));
  expect(new Set(rows.map(({ threshold }) => threshold)).size).toBeGreaterThan(1);
  const { reference, question, threshold, llr } = rows[0];
  expect(await (await loadModel({ model, ...engine })).verify(reference, question)).toMatchObject({
    threshold: expect.closeTo(Number(threshold), 3),
    llr: expect.closeTo(Number(llr), 1),
  });
});

test('stored embeddings are scored in each format, and a missing one is named', async () => {
  const vectors = [
    [1, 0],
    [2, 1],
    [0, 3],
    [1, 1],
  ];
  const folder = tree({
    'e.ark': names
      .map((name, i) => `${path.parse(name).name}  [ ${vectors[i].join(' ')} ]\n`)
      .join(''),
  });
  const entries = files.map((file, i) => ({ path: file, vector: vectors[i] }));
  for (const name of ['e.json', 'e.csv']) embeddingWriter(path.join(folder, name))(entries);
  for (const name of ['e.json', 'e.csv', 'e.ark']) {
    const { results, report } = await analytics({
      trials,
      embeddings: path.join(folder, name),
      out: tempFolder(),
    });
    expect(results[0]).toMatchObject({ cllr: null, trialsFrom: trials, drawnTrials: 0 });
    const { rows } = readCsv(path.join(path.dirname(report), 'scores-trials.csv'));
    expect(rows.map(({ score }) => Number(score))).toEqual(
      [2 / 5 ** 0.5, 0.5 ** 0.5, 0, 3 / 10 ** 0.5, 0.5 ** 0.5].map((x) => expect.closeTo(x, 5)),
    );
  }
  const embeddings = path.join(folder, 'e.json');
  await expect(analytics({ trials, embeddings, model: 'starter' })).rejects.toThrow(/has 2 values/);
  embeddingWriter(embeddings)(entries.slice(1));
  await expect(analytics({ trials, embeddings })).rejects.toThrow(`no embedding for ${names[0]}`);
});

test('an enrolment is scored by its mean direction', async () => {
  const [x, y] = ['x', 'y'].map((name) => ({ path: name, speaker: 's' }));
  const embedded = new Map([
    ['x', { embedding: Float32Array.of(1, 0) }],
    ['y', { embedding: Float32Array.of(0, 1) }],
  ]);
  const trial = { reference: x, question: y, label: 'target' };
  const scored = await scoreTrials([trial, { ...trial, enrolment: [x, y] }], embedded);
  expect(scored.map(({ score }) => score)).toEqual([0, expect.closeTo(Math.SQRT1_2, 6)]);
});

test('errors are counted by speech, band and column, and the worst come first', () => {
  const scored = range(48).map((i) => ({
    label: i % 2 ? 'target' : 'nontarget',
    score: (i % 2 ? 1 : -1) * (i < 3 ? -1 - i : 1),
    references: [{ speechSeconds: 5, isNarrowBand: false }],
    question: { speechSeconds: i < 8 ? 1.5 : 9, isNarrowBand: i < 4 },
    trial: {
      reference: { path: 'r' },
      question: { path: `q${i}`, columns: { gender: i < 24 ? 'f' : 'm', age: `${i}` } },
    },
  }));
  const scorers = { scoreOf: ({ score }) => score, marginOf: ({ score }) => score };
  const groups = breakdown('speaker', scored, scorers);
  const by = (name) => groups.filter((group) => group.by === name);
  expect(by('speech')).toMatchObject([
    { group: '1 to 2 s', targets: 4, far: 2 / 4, frr: 1 / 4 },
    { group: '4 to 8 s', targets: 20, far: 0, frr: 0, eer: 0 },
  ]);
  expect(by('band').map(({ far }) => far)).toEqual([0, 1]);
  expect(by('gender').map(({ frr }) => frr)).toEqual([1 / 12, 0]);
  expect(by('age').map(({ group }) => group)).toEqual([
    'under 9',
    '9 to 19',
    '19 to 28',
    '28 to 38',
    '38 or more',
  ]);
  expect(worstTrials(scored, scorers).map(({ question }) => question)).toEqual(['q2', 'q0', 'q1']);
});

test('a refused recording is a rejection, and more acceptances miss the target', () => {
  const outcome = (isTarget, score) => ({
    isTarget,
    verification: { score, threshold: 0, llr: score },
  });
  const clean = rowOf('clean', [outcome(true, 1), outcome(false, -1)]);
  const worse = rowOf('worse', [outcome(true, 2), { isTarget: true }, outcome(false, 1)]);
  expect(worse).toMatchObject({ far: 1, frr: 0.5, eer: 0, refused: 1 });
  expect([clean, worse].map((row) => withTargetCheck(row, 'added', clean).meetsTarget)).toEqual([
    true,
    false,
  ]);
});

test('the benchmark measures every condition', async () => {
  const { rows } = await benchmarkRecordings({
    model: 'starter',
    trials,
    audioRoot: dataset,
    timing: false,
    ...engine,
  });
  const row = (name) => rows.find(({ condition }) => condition === name);
  expect(rows).toHaveLength(24);
  expect(row('DC, both').cllr).toBeCloseTo(row('clean').cllr, 2);
  expect(row('8 kHz, question').cllr).not.toBeCloseTo(row('clean').cllr, 2);
});
