import path from 'node:path';
import { expect, test } from 'vitest';
import { Random } from '../../src/core/random.js';
import { sizeOf } from '../../src/core/vectors.js';
import { writeSafetensors } from '../../src/formats/tensors/safetensors.js';
import { encodeOnnx } from '../../src/graph/onnx.js';
import { frameScores } from '../../src/inference/diarization/segmentation.js';
import { pyannetGraph } from '../../src/models/pyannet.js';
import { loadSegmentation } from '../../src/node/load-segmentation.js';
import { fileWith, REPO, tempFolder } from '../support/files.js';
import { range } from '../support/numbers.js';

const random = new Random('pyannet');
const values = (count) => Float32Array.from(range(count), () => random.normal());

function smallNetwork(classes = 7) {
  const layer = (name, ...shape) => [
    [`${name}.weight`, shape],
    [`${name}.bias`, [shape[0]]],
  ];
  const shapes = [
    ...layer('sincnet.wav_norm1d', 1),
    ...['low_hz_', 'band_hz_'].map((name) => [`sincnet.conv1d.0.filterbank.${name}`, [2, 1]]),
    ...[0, 1, 2].flatMap((i) => layer(`sincnet.norm1d.${i}`, 4)),
    ...[1, 2].flatMap((i) => layer(`sincnet.conv1d.${i}`, 4, 4, 5)),
    ...['l0', 'l0_reverse'].flatMap((name) => [
      [`lstm.weight_ih_${name}`, [12, 4]],
      [`lstm.weight_hh_${name}`, [12, 3]],
      [`lstm.bias_ih_${name}`, [12]],
      [`lstm.bias_hh_${name}`, [12]],
    ]),
    ...layer('linear.0', 5, 6),
    ...layer('classifier', classes, 5),
  ];
  return Object.fromEntries(
    shapes.map(([name, shape]) => [name, { shape, data: values(sizeOf(shape)) }]),
  );
}

test('weights, an ONNX file and its bytes give the same probabilities', async () => {
  const [tensors, samples] = [smallNetwork(), values(16_000)];
  const [weights, graph] = [path.join(tempFolder(), 'weights'), encodeOnnx(pyannetGraph(tensors))];
  writeSafetensors(weights, { tensors, metadata: {} });
  const results = [];
  for (const source of [weights, fileWith(graph), graph])
    results.push(await frameScores((await loadSegmentation(source, 1)).session, samples));
  expect(results.slice(1)).toEqual([results[0], results[0]]);
  expect(results[0][9].reduce((sum, score) => sum + Math.exp(score), 0)).toBeCloseTo(1, 4);
  expect(results[0][9]).not.toEqual(results[0][20]);
});

test.each([
  ['another task', () => encodeOnnx(pyannetGraph(smallNetwork(3))), /the shape \[1,589,3\]/],
  ['a speaker model', () => path.join(REPO, 'checkpoints/starter'), /not a segmentation model/],
  ['other weights', () => path.join(REPO, 'checkpoints/starter/weights.safetensors'), /no tensor/],
  ['an unknown name', () => 'segmentation-3', /no such segmentation model; give segmentation-3.0/],
])('%s is refused', async (_, source, message) => {
  await expect(loadSegmentation(source(), 1)).rejects.toThrow(message);
});
