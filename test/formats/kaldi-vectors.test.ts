import path from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { InputError } from '../../src/core/errors.js';
import { readKaldiVectors } from '../../src/formats/tensors/kaldi-vectors.js';
import { readCohort } from '../../src/interop/cohort-file.js';
import { fileWith, tree } from '../support/files.js';

const size = (count) => Buffer.from([4, count, 0, 0, 0]);
const entry = (key, type, sizes, values) =>
  Buffer.concat([
    Buffer.from(`${key} \0B${type} `),
    ...sizes.map(size),
    Buffer.from(values.buffer),
  ]);

const ENTRIES = [
  entry('a', 'FV', [2], Float32Array.of(3, 4)),
  entry('é', 'DV', [2], Float64Array.of(0, -2)),
  entry('c', 'FM', [1, 2], Float32Array.of(0.5, 0)),
];
const ARCHIVE = Buffer.concat(ENTRIES);
const VECTORS = { a: [3, 4], é: [0, -2], c: [0.5, 0] };
const read = (file) =>
  Object.fromEntries(Array.from(readKaldiVectors(file), ([key, vector]) => [key, [...vector]]));

test('binary and text archives, and a script that points into both, hold the same vectors', () => {
  const text = 'a  [ 3 4 ]\r\né  [ 0 -2e0 ]\r\nc  [ 0.5 0 ]\r\n';
  const folder = tree({
    'exp/x/1.ark': ARCHIVE,
    'exp/x/2.ark': text,
    'exp/x/x.scp': `a exp/x/2.ark:2\né /moved/1.ark:${ENTRIES[0].length + 3}\nc exp/x/1.ark:${ARCHIVE.length - ENTRIES[2].length + 2}\n`,
  });
  for (const name of ['1.ark', '2.ark', 'x.scp'])
    expect(read(path.join(folder, 'exp/x', name))).toEqual(VECTORS);
});

test('an archive is a cohort, whatever its name', async () => {
  expect((await readCohort(fileWith(ARCHIVE, 'cohort'), undefined, 2))[1]).toEqual(
    Float32Array.of(0, -1),
  );
});

test.each([
  [entry('a', 'FM', [2, 1], Float32Array.of(1, 2)), /matrix of 2 rows/],
  [Buffer.concat([ENTRIES[0], ENTRIES[0]]), /"a" is listed twice/],
  [ARCHIVE.subarray(0, -1), /truncated/],
  ['a copy-vector ark:x.ark ark:- |', /line 1: expected an id/],
  ['a nowhere.ark:2', /nowhere.ark: no such file/],
])('bad vectors %# are refused', (content, message) => {
  expect(() => read(fileWith(content))).toThrow(message);
});

test('a damaged archive gives vectors or an InputError', () => {
  const folder = tree({});
  const property = fc.property(fc.nat(ARCHIVE.length - 1), fc.nat(255), (at, byte) => {
    try {
      const file = path.join(tree({ x: Uint8Array.from(ARCHIVE).with(at, byte) }, folder), 'x');
      expect(readKaldiVectors(file).size).toBeGreaterThan(0);
    } catch (error) {
      expect(error).toBeInstanceOf(InputError);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});
