// This needs 10 GB of memory and 5 GB of disk, which is why it is not among the ordinary tests.
import fs from 'node:fs';
import path from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { readSafetensors, writeSafetensors } from '../../src/formats/tensors/safetensors.js';
import { tempFolder } from '../support/files.js';
import { python } from '../support/python.js';

vi.setConfig({ testTimeout: 1_200_000 });

test('a safetensors file, and one tensor, of over 4 GiB are written, and read by us and by Python', () => {
  const file = path.join(tempFolder(), 'large.safetensors');
  onTestFinished(() => fs.rmSync(file, { force: true }));
  const length = 2 ** 30 + 5;
  // Either side of each place where a count of bytes could overflow or a part begins.
  const places = [0, length - 1, ...[24, 28, 29, 30].flatMap((bits) => [2 ** bits - 1, 2 ** bits])];
  const values = places.map((_, i) => i + 1);
  const data = new Float32Array(length);
  for (const [i, place] of places.entries()) data[place] = values[i];
  const after = { shape: [2], data: Float32Array.of(7, 8) };
  writeSafetensors(file, { tensors: { large: { shape: [length], data }, after }, metadata: {} });

  expect(JSON.parse(python('large_file.py', file, ...places))).toEqual([...values, 7, 8]);
  const { tensors } = readSafetensors(file);
  expect(tensors.large.data.length).toBe(length);
  expect(places.map((place) => tensors.large.data[place])).toEqual(values);
  expect(tensors.after).toEqual(after);
});
