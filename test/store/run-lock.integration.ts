import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import {
  verifyOnnxChecksum,
  readOnnxMetadata,
  withOnnxMetadata,
} from '../../src/graph/metadata.js';
import { loadModel, train } from '../../src/index.js';
import { readWeights, writeWeights } from '../../src/models/weights.js';
import { lockRun } from '../../src/store/run-lock.js';
import { fileWith, smallCorpus, tempFolder, TINY_RECIPE } from '../support/files.js';
import { untrainedModel } from '../support/models.js';
import { FIXTURES } from '../support/python.js';

test('of two trainings in one folder, the second is refused and the first ends well', async () => {
  const options = {
    dataset: smallCorpus(),
    recipe: { ...TINY_RECIPE, steps: 1 },
    out: path.join(tempFolder(), 'run'),
    threads: 1,
    device: 'cpu',
  };
  const [first, second] = await Promise.allSettled([
    train(options),
    train({ ...options, resume: true }),
  ]);
  expect(first.value.steps).toBe(1);
  expect(second.reason.message).toContain(
    `another training is running there (process ${process.pid} on`,
  );
  expect(fs.readdirSync(options.out)).not.toContain('training.lock');
});

test("another machine's lock holds while it beats, and is taken over when it has stopped", async () => {
  const [live, dead] = [tempFolder(), tempFolder()];
  const unlock = await lockRun(live);
  for (const folder of [live, dead])
    fs.writeFileSync(path.join(folder, 'training.lock'), '{"host":"node7","pid":1}');
  const [refused, taken] = await Promise.allSettled([lockRun(live), lockRun(dead)]);
  expect(refused.reason.message).toContain('process 1 on node7');
  await Promise.all([unlock(), taken.value()]);
  expect(fs.readdirSync(dead)).toEqual([]);
});

const flipped = (bytes, at) => bytes.with(at, bytes.at(at) ^ 1);

test('a damaged model is refused when it is loaded', async () => {
  const model = fs.readFileSync(await untrainedModel());
  await expect(loadModel(fileWith(flipped(model, model.length >> 1), 'b.onnx'))).rejects.toThrow(
    /b.onnx: damaged/,
  );
});

test('one changed bit in weights or in a model is found', async () => {
  const file = path.join(tempFolder(), 'weights.safetensors');
  writeWeights(file, readWeights(path.join(FIXTURES, 'runs/v1/finished/weights.safetensors')));
  fs.writeFileSync(file, flipped(fs.readFileSync(file), -4));
  expect(() => readWeights(file)).toThrow(/weights.safetensors: damaged \(its checksum/);

  const model = fs.readFileSync(await untrainedModel());
  for (const at of [model.length >> 1, model.indexOf('"eer":0.5') + 8])
    await expect(verifyOnnxChecksum(flipped(model, at), 'a.onnx')).rejects.toThrow(
      /a.onnx: damaged \(its checksum/,
    );
  const annotated = await withOnnxMetadata(model, { ...readOnnxMetadata(model), note: '1' });
  expect(await verifyOnnxChecksum(annotated, 'a.onnx')).toMatch(/^"[\da-f]{64}"$/);
});
