import fs from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { zipSync } from 'fflate';
import { expect, test } from 'vitest';
import { InputError } from '../../src/core/errors.js';
import { sizeOf } from '../../src/core/vectors.js';
import { decodeNpy, encodeNpy } from '../../src/formats/tensors/npy.js';
import { readNpz, writeNpz } from '../../src/formats/tensors/npz.js';
import { fileWith, tempFolder } from '../support/files.js';
import { randomArray, range } from '../support/numbers.js';
import { FIXTURES } from '../support/python.js';

// Written by NumPy, through test/references/npz_files.py.
const fixture = (name) => path.join(FIXTURES, 'npz', name);
const ARCHIVES = ['stored.npz', 'deflated.npz'];
const BLOCK = { shape: [2, 3, 4], data: Float32Array.from(range(24), (i) => i - 5) };

const readAll = (file) =>
  readNpz(file, (arrays) => Object.fromEntries([...arrays].map(([name, read]) => [name, read()])));

test.each(ARCHIVES)('%s gives the same values in every type, byte order and layout', (name) => {
  const { scalar, empty, ...blocks } = readAll(fixture(name));
  expect(Object.values(blocks)).toEqual(range(9).map(() => BLOCK));
  expect(scalar).toEqual({ shape: [], data: Float32Array.of(1.5) });
  expect(empty).toEqual({ shape: [0, 3], data: new Float32Array() });
});

test('version 2 of .npy is read, and a later one than 3 is refused', () => {
  const bytes = fs.readFileSync(fixture('version2.npy'));
  expect(decodeNpy(bytes)).toEqual(BLOCK);
  expect(() => decodeNpy(bytes.fill(4, 6, 7))).toThrow('format version 4');
});

test('what is written is read back', () => {
  const file = path.join(tempFolder(), 'a.npz');
  const property = fc.property(fc.array(fc.nat(4), { maxLength: 3 }), (shape) => {
    writeNpz(file, [['é 1', randomArray(shape)]]);
    expect(readAll(file)).toEqual({ 'é 1': randomArray(shape) });
  });
  fc.assert(property, { seed: 1, numRuns: 20 });
});

test('what is not an archive of numbers is refused with the cause', () => {
  const read = (name) => () => readNpz(fixture('others.npz'), (arrays) => arrays.get(name)());
  expect(read('objects')).toThrow(/others.npz: cannot read "objects": it holds pickled objects/);
  expect(read('text')).toThrow('values of type <U1');
  expect(read('records')).toThrow('values of type record');
  expect(() => readAll(fixture('version2.npy'))).toThrow('a single array');
  expect(() => readAll(fileWith('version https://git-lfs.github.com'))).toThrow('git lfs pull');
  expect(() => readAll(fileWith(''))).toThrow('it is empty');
  expect(() => readAll('absent.npz')).toThrow('absent.npz: no such file');
});

function expectRefusedOrWhole(file) {
  let arrays;
  try {
    arrays = readAll(file);
  } catch (error) {
    return expect(error).toBeInstanceOf(InputError);
  }
  for (const { shape, data } of Object.values(arrays)) expect(data.length).toBe(sizeOf(shape));
}

test.each(ARCHIVES)(
  'damage to %s gives an InputError, or arrays that fill their shapes',
  (name) => {
    const [bytes, file] = [fs.readFileSync(fixture(name)), fileWith('')];
    const property = fc.property(fc.nat(bytes.length - 1), fc.nat(255), (at, value) => {
      fs.writeFileSync(file, bytes.subarray(0, at));
      expect(() => readAll(file)).toThrow(InputError);
      fs.writeFileSync(file, bytes.with(at, value));
      expectRefusedOrWhole(file);
    });
    fc.assert(property, { seed: 1, numRuns: 150 });
  },
);

test('so does a damaged or boastful header in an archive whose checksums are right', () => {
  const [text, file] = [encodeNpy(BLOCK).toString('latin1'), fileWith('')];
  const sizes = fc.array(fc.oneof(fc.nat(4), fc.maxSafeNat()), { maxLength: 3 });
  const claimed = sizes.map((shape) =>
    text.replace(/\(.*\)\} */, (old) => `(${shape})}`.padEnd(old.length)),
  );
  const changed = fc
    .tuple(fc.nat(80), fc.string({ maxLength: 3 }))
    .map(([at, put]) => text.slice(0, at) + put + text.slice(at + 1));
  const property = fc.property(fc.oneof(claimed, changed), (npy) => {
    fs.writeFileSync(file, zipSync({ 'a.npy': Buffer.from(npy, 'latin1') }, { level: 0 }));
    expectRefusedOrWhole(file);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
