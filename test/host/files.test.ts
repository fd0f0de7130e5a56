import fs from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { InputError } from '../../src/core/errors.js';
import { appendCsv, writeCsv } from '../../src/formats/text/csv.js';
import { makeNewFolder, writeAtomically } from '../../src/host/files.js';
import { encodeNpy } from '../../src/formats/tensors/npy.js';
import { readSafetensors, writeSafetensors } from '../../src/formats/tensors/safetensors.js';
import { splitWords } from '../../src/formats/text/words.js';
import { fileWith, tempFolder } from '../support/files.js';
import { randomArray } from '../support/numbers.js';

test('a full disk leaves the earlier file, and nothing else', () => {
  const file = fileWith('earlier');
  vi.spyOn(fs, 'writeFileSync').mockImplementationOnce((descriptor) => {
    fs.writeSync(descriptor, 'half');
    throw new Error('ENOSPC: no space left on device');
  });
  expect(() => writeAtomically(file, 'later')).toThrow(/cannot write .*no space/);
  expect([fs.readFileSync(file, 'utf8'), fs.readdirSync(path.dirname(file))]).toEqual([
    'earlier',
    ['file.txt'],
  ]);
});

test('a new folder never takes the place of another', () => {
  const wanted = path.join(tempFolder(), 'run');
  expect([makeNewFolder(wanted), makeNewFolder(wanted)]).toEqual([wanted, `${wanted}-2`]);
});

test('safetensors come back as written, and damage gives an InputError or other numbers', () => {
  const file = path.join(tempFolder(), 'weights');
  const content = {
    tensors: { a: randomArray([2, 3]), 'b.é': randomArray([]) },
    metadata: { key: 'value' },
  };
  writeSafetensors(file, content);
  expect(readSafetensors(file)).toEqual(content);
  const bytes = fs.readFileSync(file);
  const property = fc.property(fc.nat(bytes.length - 1), fc.nat(255), (at, value) => {
    expect(() => readSafetensors(fileWith(bytes.subarray(0, at)))).toThrow(InputError);
    try {
      expect(Object.keys(readSafetensors(fileWith(bytes.with(at, value))).tensors)).toHaveLength(2);
    } catch (error) {
      expect(error).toBeInstanceOf(InputError);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test('text in a CSV is never a formula, and numbers stay numbers', () => {
  const file = path.join(tempFolder(), 'a.csv');
  writeCsv(file, [{ a: '=1+1', b: '@x', c: -0.5, d: '-a,b' }]);
  expect(fs.readFileSync(file, 'utf8')).toBe("a,b,c,d\n'=1+1,'@x,-0.5,\"'-a,b\"\n");
});

test('appending keeps the rows, separator and notes of a file saved by a spreadsheet', () => {
  const file = fileWith('\ufeffeer;note\r\n-0.1;mine\r\n');
  appendCsv(file, [{ eer: 0.2, auc: 1 }]);
  expect(fs.readFileSync(file, 'utf8')).toBe('eer;note;auc\n-0.1;mine;\n0.2;;1\n');
});

test('an npy file has its data on a 64-byte boundary', () => {
  const array = randomArray([2, 3]);
  const bytes = encodeNpy(array);
  const start = 10 + bytes.readUInt16LE(8);
  expect(start % 64).toBe(0);
  expect(bytes.toString('latin1', 10, start)).toMatch(
    /^\{'descr': '<f4', 'fortran_order': False, 'shape': \(2, 3,\)\} *\n$/,
  );
  expect(bytes.subarray(start)).toEqual(Buffer.from(array.data.buffer));
});

test('quoted words come back whole, and nothing else is special', () => {
  const words = fc.array(fc.stringMatching(/^[a-z $;\\*']*$/));
  fc.assert(
    fc.property(
      words,
      (words) =>
        void expect(splitWords(words.map((word) => `"${word}"`).join('  '))).toEqual(words),
    ),
    { seed: 1 },
  );
  expect(splitWords(`a --b='c d' C:\\e`)).toEqual(['a', '--b=c d', 'C:\\e']);
  expect(() => splitWords('a "b')).toThrow(/never closed/);
});

test.each([
  ['win32', 2, 'new'],
  ['win32', Infinity, 'old'],
  ['linux', 1, 'old'],
])('on %s, a file that is in use for %d attempts ends up %s', (platform, refusals, expected) => {
  const file = fileWith('old');
  const { renameSync } = fs;
  const spies = [
    vi.spyOn(process, 'platform', 'get').mockReturnValue(platform),
    vi.spyOn(Atomics, 'wait').mockReturnValue('timed-out'),
    vi.spyOn(fs, 'renameSync').mockImplementation((from, to) => {
      if (refusals-- > 0) throw Object.assign(new Error('in use'), { code: 'EPERM' });
      renameSync(from, to);
    }),
  ];
  try {
    if (expected === 'new') writeAtomically(file, 'new');
    else expect(() => writeAtomically(file, 'new')).toThrow(/cannot write .*in use/);
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
  expect(fs.readFileSync(file, 'utf8')).toBe(expected);
  expect(fs.readdirSync(path.dirname(file))).toHaveLength(1);
});
