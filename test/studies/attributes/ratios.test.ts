import fs from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  readParameters,
  readRowPairs,
  readVectors,
  vectorId,
  writeParameters,
  writeRowPairs,
  writeVectors,
} from '../../../src/studies/attributes/exchange.js';
import { parametersOf } from '../../../src/studies/attributes/population.js';
import {
  estimateParameters,
  likelihoodRatios,
  logRatios,
  ratioTable,
} from '../../../src/studies/attributes/ratios.js';
import { applyLinear, sparsePath } from '../../../src/studies/attributes/sparse-fusion.js';
import { InputError } from '../../../src/core/errors.js';
import { Random } from '../../../src/core/random.js';
import { DATA, fileWith, needsData, tempFolder } from '../../support/files.js';
import { expectClose, mean, range, sum } from '../../support/numbers.js';

const utterance = (speaker, ...bits) => ({
  id: `${speaker}-1`,
  speaker,
  bits: Uint8Array.from(bits),
});

test.each([
  [0.654956, 0.72574, [0.950851, 0.125183, 1.108074, 4.32705], [0.904046, 0.309, 0.309, 12.33873]],
  [
    0.156562,
    0.458987,
    [4.770208, 0.133513, 2.931663, 11.409862],
    [4.313069, 1.328388, 1.328388, 20.389212],
  ],
])('typicality %d and dropout %d give the known ratios', (t, d, dna, speech) => {
  expectClose(likelihoodRatios('dna', t, d, 0.12), dna, 1e-6);
  expectClose(likelihoodRatios('speech', t, d, 0.12), speech, 1e-6);
  const table = ratioTable({ typicality: [0, t], dropout: [0, d], kept: [1] }, 'dna', 0.12);
  const terms = range(4).map(
    (i) => logRatios(table, { reference: [1, i >> 1], question: [0, i & 1] })[0],
  );
  expectClose(terms, dna.map(Math.log));
});

test('an attribute that never drops out cannot make a score infinite', () => {
  for (const formula of ['dna', 'speech'])
    for (const d of [0, 1])
      expect(likelihoodRatios(formula, 1, d, 0.12).map(Math.log).every(Number.isFinite)).toBe(true);
});

test('typicality counts pairs of speakers and dropout their utterances, in any order of rows', () => {
  const population = [
    utterance('a', 1, 1, 0),
    utterance('b', 1, 0, 0),
    utterance('c', 0, 0, 0),
    utterance('a', 0, 1, 0),
    utterance('c', 0, 0, 0),
    utterance('b', 1, 0, 0),
    utterance('a', 0, 0, 0),
  ];
  const { typicality, dropout } = estimateParameters(population);
  expectClose(typicality, [1 / 3, 0, 0]);
  expectClose(dropout, [1 / 3, 1 / 3, 0]);
  expect(parametersOf(population, {})).toEqual({
    typicality,
    dropout,
    kept: [0],
  });
});

test("the authors' files are written back byte for byte, and 205 attributes are kept", (context) => {
  needsData(context);
  const theirs = ['typ', 'dout'].map((name) => path.join(DATA, `ba-lr/${name}_clean.txt`));
  const options = { typicality: theirs[0], dropout: theirs[1] };
  const parameters = parametersOf([utterance('a', ...range(256))], options);
  expect(parameters.kept).toHaveLength(205);
  const ours = ['typ', 'dout'].map((name) => path.join(tempFolder(), name));
  writeParameters(...ours, parameters);
  expect(ours.map((file) => fs.readFileSync(file, 'utf8'))).toEqual(
    theirs.map((file) => fs.readFileSync(file, 'utf8')),
  );
});

test('vectors are on from 0.00005, and survive writing under any speaker name', () => {
  expect(readVectors(fileWith('\ufeffid1-x-1  [ 4.9e-05 5e-05 0 3,5 ]\r\n\r\n'))).toEqual([
    { id: 'id1-x-1', speaker: 'id1', bits: Uint8Array.of(0, 1, 0, 1) },
  ]);
  const file = path.join(tempFolder(), 'vectors');
  const names = ['a-b', 'a-c', 'a b', 'a%20b', '[a]', 'a'];
  writeVectors(
    file,
    names.map((speaker) => ({ id: vectorId({ speaker, path: 'x/a b.wav' }), bits: [1, 0] })),
  );
  expect(new Set(readVectors(file).map(({ speaker }) => speaker)).size).toBe(names.length);
  writeRowPairs(file, [[5540, 0]]);
  expect(fs.readFileSync(file, 'utf8')).toBe("('utt5540', 'utt0')\n");
  expect(readRowPairs(file, 5541)).toEqual([[5540, 0]]);
});

const READERS = {
  vectors: readVectors,
  pairs: (file) => readRowPairs(file, 2),
  shares: (file) => readParameters(file, fileWith('BA1:0.5'), 2),
};

test.each([
  ['vectors', 'a-1 [ 1 0 ]\na-2 [ 1 ]', /line 2: 1 values where 2/],
  ['vectors', 'a-1 [ 1 -0.3 ]', /"-0.3" is not an activation/],
  ['vectors', 'a-1 [ 1 0', /line 1: expected/],
  ['vectors', '\n', /empty/],
  ['pairs', "('utt0', 'utt2')", /utt0 to utt1 only/],
  ['pairs', "('utt0', 'utt' + '1')", /expected a pair/],
  ['shares', 'BA1 : 1.5', /from 0 to 1/],
  ['shares', 'BA1:0.5\nBA1:0.5', /line 2: BA1 is listed twice/],
  ['shares', 'BA0:0.5\nBA1:0.5', /lacks BA0/],
  ['shares', 'BA2:0.5', /only 2 attributes/],
])('bad %s are refused: %j', (kind, text, message) => {
  expect(() => READERS[kind](fileWith(text))).toThrow(message);
});

test('damaged files give nothing worse than an InputError', () => {
  const pieces = fc.constantFrom(
    ..."a-1 [ ] 0 1e9 nan BA1 BA99999999999 : ( ) , 'utt1' \n".split(' '),
    ' ',
  );
  fc.assert(
    fc.property(fc.array(pieces, { maxLength: 12 }), (parts) => {
      const file = fileWith(parts.join(''));
      for (const read of Object.values(READERS)) {
        try {
          read(file);
        } catch (error) {
          expect(error).toBeInstanceOf(InputError);
        }
      }
    }),
    { seed: 1, numRuns: 100 },
  );
});

test('the sparse fusion meets the conditions for a minimum, and drops what is useless', () => {
  const random = new Random('fusion test');
  const labels = range(600).map((i) => i % 5 === 0);
  const rows = labels.map((is) => {
    const shared = random.normal();
    return Float64Array.of(
      5 + 2 * is + shared,
      30 * (is + shared + random.normal()),
      random.normal(),
      7,
    );
  });
  const fits = [...sparsePath(rows, labels, [1e-4, 0.02, 10])];
  expect(fits.map(({ weights }) => weights.filter(Boolean).length)).toEqual([0, 1, 3]);
  for (const fit of fits) {
    const errors = rows.map(
      (row, n) =>
        (1 / (1 + Math.exp(-applyLinear(fit, row))) - labels[n]) * (labels[n] ? 2.5 : 0.625),
    );
    expect(mean(errors)).toBeCloseTo(0, 4);
    for (const j of range(3)) {
      const centre = mean(rows.map((row) => row[j]));
      const deviation = Math.sqrt(mean(rows.map((row) => (row[j] - centre) ** 2)));
      const slope = sum(errors.map((error, n) => (error * (rows[n][j] - centre)) / deviation));
      if (fit.weights[j] === 0) expect(Math.abs(slope)).toBeLessThan(1 / fit.cost);
      else expect(slope).toBeCloseTo(-Math.sign(fit.weights[j]) / fit.cost, 1);
    }
  }
});
