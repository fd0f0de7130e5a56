import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { GraphBuilder } from '../../src/graph/builder.js';
import { walkFiles } from '../../src/host/files.js';
import { encodeOnnx } from '../../src/graph/onnx.js';
import { readOnnxMetadata, withOnnxMetadata } from '../../src/graph/metadata.js';
import { analytics } from '../../src/evaluation/analytics.js';
import { loadModel } from '../../src/node/load-model.js';
import { fileWith, smallCorpus, tempFolder, withStderr } from '../support/files.js';
import { randomArray } from '../support/numbers.js';
import { embeddingsOf, expectSameAsToolkits } from '../support/published.js';
import { FIXTURES } from '../support/python.js';

const FOLDER = path.join(FIXTURES, 'foreign');
const PACKAGED = path.join(FOLDER, 'sherpa-3d-speaker.onnx');
const noise = (seed) => ({ samples: randomArray([8_000], seed).data, sampleRate: 16_000 });

test('embeddings are those of sherpa-onnx, or without its metadata of the toolkit itself', () =>
  expectSameAsToolkits(FOLDER));

test('thresholds are called placeholders until analytics has fitted them', async () => {
  const verify = (file) =>
    withStderr(async () => {
      const model = await loadModel({ model: file, vad: false });
      await expect(model.verify(noise(1), noise(2), { asNorm: true })).rejects.toThrow(/cohort/);
      await model.verify(noise(1), noise(2));
      return model.verify(noise(1), noise(2));
    });
  expect((await verify(PACKAGED)).stderr.match(/placeholders/g)).toHaveLength(1);

  const options = { model: PACKAGED, dataset: smallCorpus(), out: tempFolder(), threads: 1 };
  const { results, model } = await analytics(options);
  expect(results[0].thresholdFrom).toBe('validation');
  const fitted = await verify(model);
  expect(fitted.stderr).toBe('');
  expect(fitted.result.threshold).toBe(results[0].threshold);
  const [before, after] = [PACKAGED, model].map((file) => embeddingsOf(file, [noise(1).samples]));
  expect(await after).toEqual(await before);
  await expect(analytics({ ...options, asNorm: true })).rejects.toThrow(/needs a cohort/);

  const clips = walkFiles(path.join(options.dataset, 'test'));
  const trials = fileWith(`1 ${clips[0]} ${clips[1]}\n0 ${clips[0]} ${clips.at(-1)}\n`);
  const listed = await analytics({ ...options, dataset: undefined, trials });
  expect([listed.results[0].thresholdFrom, listed.model]).toEqual(['these trials', undefined]);
});

test.each([
  [{ framework: 'nemo' }, /"nemo" are not supported/],
  [{ sample_rate: '8000' }, /8000 Hz/],
  [{ normalize_samples: '' }, /normalize_samples/],
  [{ feature_normalize_type: 'per_feature' }, /"per_feature" is not supported/],
])('the metadata %j is refused', async (changes, message) => {
  const bytes = fs.readFileSync(PACKAGED);
  const file = fileWith(await withOnnxMetadata(bytes, { ...readOnnxMetadata(bytes), ...changes }));
  await expect(loadModel(file)).rejects.toThrow(message);
});

test.each([
  ['x', ['B', 'T', 80], 'Relu', /import --features/],
  ['feats', ['B', 80, 'T'], 'Relu', /fixed at 80/],
  ['feats', ['B', 'T'], 'Relu', /not an embedding model/],
  ['feats', ['B', 'T', 768], 'Relu', /768 features/],
  ['feats', ['B', 'T', 80], 'Sqrt', /cannot be run .*not finite/],
])('the input %s of %j into %s is refused', async (name, shape, op, message) => {
  const graph = new GraphBuilder();
  const value = graph.node('ReduceSum', [graph.node(op, [name]), graph.integers([1])]);
  const output = { name: 'embs', type: 'float32', shape: ['B', 1, 80], value };
  const bytes = encodeOnnx(graph.finish([{ name, type: 'float32', shape }], [output]));
  await expect(loadModel(fileWith(bytes))).rejects.toThrow(message);
});

test('weights that were not imported are told apart from a damaged model', async () => {
  for (const source of ['torch/zip.pt', 'torch/all.safetensors', 'speechbrain'])
    await expect(loadModel(path.join(FIXTURES, source))).rejects.toThrow(/voxmetric import/);
  await expect(loadModel('hf:owner/name')).rejects.toThrow(/voxmetric import/);
  await expect(loadModel(fileWith('<html>'))).rejects.toThrow(/damaged, or not an ONNX model/);
});
