import { expect, test } from 'vitest';
import { Random } from '../../src/core/random.js';
import { scoreDiarization } from '../../src/evaluation/score-diarization.js';
import { formatRttm, readRttm } from '../../src/formats/text/rttm.js';
import { diarizationError } from '../../src/scoring/diarization-error.js';
import { fileWith, withStderr } from '../support/files.js';
import { range } from '../support/numbers.js';

const orders = (items) =>
  items.length === 0
    ? [[]]
    : items.flatMap((item) =>
        orders(items.filter((each) => each !== item)).map((rest) => [item, ...rest]),
      );

test('the error is that of a plain loop over every pairing of the labels', () => {
  const random = new Random('error');
  const grid = () => range(1 + random.below(5)).map(() => range(20).map(() => random.next() < 0.4));
  const turnsOf = (rows) =>
    rows.flatMap((row, s) =>
      row.flatMap((on, t) => (on ? { start: t, end: t + 1, speaker: `${s}` } : [])),
    );
  const sum = (count, valueOf) => range(count).reduce((total, i) => total + valueOf(i), 0);
  for (let round = 0; round < 60; round++) {
    const [truth, found] = [grid(), grid()];
    const count = (rows, t) => rows.filter((row) => row[t]).length;
    const right = orders(range(5)).map((order) =>
      sum(truth.length, (s) =>
        sum(20, (t) => Number(truth[s][t] && found[order[s]]?.[t] === true)),
      ),
    );
    expect(diarizationError(turnsOf(truth), turnsOf(found))).toEqual({
      speech: sum(20, (t) => count(truth, t)),
      missed: sum(20, (t) => Math.max(0, count(truth, t) - count(found, t))),
      falseAlarm: sum(20, (t) => Math.max(0, count(found, t) - count(truth, t))),
      confusion: sum(20, (t) => Math.min(count(truth, t), count(found, t))) - Math.max(...right),
    });
  }
});

const rttm = (name, ...turns) =>
  formatRttm(
    name,
    turns.map(([speaker, start, end]) => ({ speaker, start, end })),
  );

test('RTTM has ten fields, and one label for each person', () => {
  const lines = rttm('my talk', ['a b', 1, 1.5], ['a_b', 2, 3], ['a b', 3, 4]).trim().split('\n');
  expect(lines[0]).toBe('SPEAKER my_talk 1 1.000 0.500 <NA> <NA> a_b <NA> <NA>');
  expect(lines.map((line) => line.split(' ')[7])).toEqual(['a_b', 'a_b_', 'a_b']);
});

test('RTTM is read as people save it, and a bad line is named', () => {
  const text =
    '\ufeff;; a comment\r\nSPKR-INFO m 1 <NA> <NA> <NA> unknown a <NA>\r\n\r\nSPEAKER\tm\t1\t1,5\t2\t<NA>\t<NA>\tthe host\t<NA>\t<NA>\r\nSPEAKER m 1 4 1 <NA> <NA> b <NA>';
  expect(readRttm(fileWith(text))).toEqual([
    { recording: 'm', start: 1.5, end: 3.5, speaker: 'the host' },
    { recording: 'm', start: 4, end: 5, speaker: 'b' },
  ]);
  for (const line of ['SPEAKER m 1 4 -1 <NA> <NA> b', 'SPEAKER m 1 4 1', 'm,4,5,b'])
    expect(() => readRttm(fileWith(`${text}\n${line}`))).toThrow(/line 6: not a line of RTTM/);
});

test('recordings are paired by name, and those that are left out are named', async () => {
  const reference = fileWith(rttm('a', ['x', 0, 6], ['y', 4, 8]) + rttm('b', ['x', 0, 5]));
  const score = (text, truth = reference) =>
    scoreDiarization({ rttm: fileWith(text), reference: truth });
  const found = rttm('a', ['1', 0, 7], ['2', 7, 9]);
  expect((await withStderr(() => score(found))).stderr).toMatch(/only the reference has them: b/);
  expect(score(found + rttm('b', ['1', 0, 5]))).toMatchObject({
    der: 4 / 15,
    recordings: [{ missed: 0.2, falseAlarm: 0.1, confusion: 0.1 }, { der: 0 }],
  });
  expect(() => score(rttm('c', ['1', 0, 5]))).toThrow(/has no recording c, only a, b/);
  const single = fileWith(rttm('b', ['x', 0, 5]));
  expect([rttm('c', ['1', 0, 4]), ''].map((text) => score(text, single).missed)).toEqual([0.2, 1]);
});
