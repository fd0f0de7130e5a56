import fs from 'node:fs';
import { expect, test, vi } from 'vitest';
import { loadModel } from '../../src/index.js';
import { readModel } from '../../src/node/model-file.js';
import { untrainedModel } from '../support/models.js';
import { randomArray } from '../support/numbers.js';

const audio = { samples: randomArray([8_000]).data, sampleRate: 16_000 };
const embed = async (model) => (await loadModel({ model, threads: 1, vad: false })).embed(audio);

test('a model is read once, and again when it changes', async () => {
  const model = await untrainedModel();
  const [first, bytes] = [await embed(model), fs.readFileSync(model)];
  const opened = vi.spyOn(fs, 'openSync');
  expect(await embed(model)).toEqual(first);
  expect(opened.mock.calls.flat()).not.toContain(model);
  expect(bytes.equals((await readModel({ model })).bytes)).toBe(true);
  expect(opened.mock.calls.flat()).toContain(model);

  bytes[bytes.length >> 1] ^= 1;
  fs.writeFileSync(model, bytes);
  await expect(embed(model)).rejects.toThrow(/checksum is wrong/);
  await expect(readModel({ model })).rejects.toThrow(/checksum is wrong/);
});
