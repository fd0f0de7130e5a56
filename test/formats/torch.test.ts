import fs from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { unzipSync, zipSync } from 'fflate';
import { expect, test } from 'vitest';
import { mapValues } from '../../src/core/collections.js';
import { InputError } from '../../src/core/errors.js';
import { readTensorFile } from '../../src/formats/torch/torch.js';
import { fileWith, tempFolder } from '../support/files.js';
import { FIXTURES } from '../support/python.js';

// test/references/torch_files.py wrote these.
const fixture = (name) => path.join(FIXTURES, 'torch', name);
const VALUES = mapValues(JSON.parse(fs.readFileSync(fixture('values.json'))), (tensor) => ({
  ...tensor,
  data: Float32Array.from(tensor.data),
}));
const FORMATS = ['zip.pt', 'protocol4.pt', 'legacy.pt', 'all.safetensors'];

const archive = (pickle) =>
  fileWith(zipSync({ 'a/data.pkl': Buffer.from(pickle, 'latin1'), 'a/data/0': new Uint8Array(4) }));

test.each(FORMATS)('%s gives the values of PyTorch, whatever the file is named', (name) => {
  const tensors = readTensorFile(fileWith(fs.readFileSync(fixture(name))));
  expect(tensors).toEqual(VALUES);
  expect(tensors.tied.data.buffer).not.toBe(tensors.plain.data.buffer);
});

test('a checkpoint that was unpacked and compressed again, and a lone tensor, are read', () => {
  const again = zipSync(unzipSync(fs.readFileSync(fixture('zip.pt'))), { level: 9 });
  expect(readTensorFile(fileWith(again))).toEqual(VALUES);
  expect(readTensorFile(fixture('alone.pt'))).toEqual({ tensor: VALUES.plain });
});

test('anything but tensors and containers is refused by name', () => {
  expect(() => readTensorFile(fixture('module.pt'))).toThrow(/module.pt: holds .*BatchNorm1d/);
  expect(() => readTensorFile(archive('\x80\x02cbuiltins\nprint\n)R.'))).toThrow(/builtins.print/);
});

test('a small file cannot ask for endless work or memory', () => {
  const storage = '(U\x07storagectorch\nFloatStorage\nU\x010U\x03cpuK\x01tQ';
  const view = (size, stride) =>
    archive(`\x80\x02ctorch._utils\n_rebuild_tensor_v2\n(${storage}K\0${size}\x85${stride}\x85tR.`);
  expect(readTensorFile(view('K\x03', 'K\0')).tensor.shape).toEqual([3]);
  expect(() => readTensorFile(view('K\x03', 'K\x01'))).toThrow(/beyond its storage/);
  expect(() => readTensorFile(view('J\0\0\0\x7f', 'K\0'))).toThrow(/far larger/);
  expect(() => readTensorFile(archive('\x80\x02]q\0h\0a.'))).toThrow(
    /cyclic, too deep or too large/,
  );
  const doubling = `\x80\x02]q\0${'h\0\x86q\0'.repeat(30)}.`;
  expect(() => readTensorFile(archive(doubling))).toThrow(/cyclic, too deep or too large/);
});

test('what is not a weight file is told apart', () => {
  const pointer = fileWith('version https://git-lfs.github.com/spec/v1\n');
  expect(() => readTensorFile(pointer)).toThrow(/git lfs pull/);
  expect(() => readTensorFile(fileWith(''))).toThrow(/it is empty/);
  expect(() => readTensorFile(fileWith('<html>'))).toThrow(/not a PyTorch or safetensors/);
  expect(() => readTensorFile(tempFolder())).toThrow(/is a folder/);
  expect(() => readTensorFile('absent.pt')).toThrow('absent.pt: no such file');
});

test('a changed weight in a zip file is noticed', () => {
  const bytes = fs.readFileSync(fixture('zip.pt'));
  bytes[bytes.indexOf(Buffer.from(VALUES.plain.data.buffer))] ^= 1;
  expect(() => readTensorFile(fileWith(bytes))).toThrow(/fails its checksum/);
});

test.each(FORMATS)(
  'damage to %s gives an InputError, or tensors that fill their shapes',
  (name) => {
    const bytes = fs.readFileSync(fixture(name));
    const file = fileWith('');
    const property = fc.property(fc.nat(bytes.length - 1), fc.nat(255), (at, value) => {
      fs.writeFileSync(file, bytes.subarray(0, at));
      expect(() => readTensorFile(file)).toThrow(InputError);
      fs.writeFileSync(file, bytes.with(at, value));
      try {
        for (const { shape, data } of Object.values(readTensorFile(file)))
          expect(data.length).toBe(shape.reduce((a, b) => a * b, 1));
      } catch (error) {
        expect(error).toBeInstanceOf(InputError);
      }
    });
    fc.assert(property, { seed: 1, numRuns: 80 });
  },
);
