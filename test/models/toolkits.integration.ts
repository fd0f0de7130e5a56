import path from 'node:path';
import * as tf from '@tensorflow/tfjs';
import { expect, test } from 'vitest';
import { sizeOf } from '../../src/core/vectors.js';
import { matMulOverTime, segmentMatrix } from '../../src/nn/segments.js';
import { convolveZeroPadded } from '../../src/nn/convolution.js';
import { writeSafetensors } from '../../src/formats/tensors/safetensors.js';
import { readTensorFile } from '../../src/formats/torch/torch.js';
import { readPublishedWeights } from '../../src/models/checkpoints/read.js';
import { weightSpecs } from '../../src/models/network.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { checkGradients } from '../support/engine.js';
import { tempFolder } from '../support/files.js';
import { randomArray, sum } from '../support/numbers.js';
import { FIXTURES } from '../support/python.js';
import { expectSameAsToolkit } from '../support/toolkits.js';

test('a small ResNet-34 has the embeddings and gradients of WeSpeaker', async () => {
  await expectSameAsToolkit(path.join(FIXTURES, 'resnet34'), 'resnet34');
});

// Each graph of its 52 layers is slow to load, so the rest is left to the conformance suite.
test('a small CAM++ has those of 3D-Speaker', async () => {
  await expectSameAsToolkit(path.join(FIXTURES, 'campplus'), 'campplus', ['batch']);
});

test('CAM++ has its published size, beside the last layer', () => {
  const specs = weightSpecs(parseRecipe({ model: { name: 'campplus' } }, 'test'));
  const learnt = specs.filter(({ name, isStatistic }) => !isStatistic && !name.startsWith('fc.'));
  expect(sum(learnt.map(({ shape }) => sizeOf(shape)))).toBe(6_848_544);
});

test("CAM++'s own layers have the gradients of finite differences", async () => {
  const layer = (x, weight) =>
    tf.tanh(matMulOverTime(convolveZeroPadded(x, weight, 2), segmentMatrix(x, 3)));
  await checkGradients(layer, {
    x: randomArray([1, 2, 2, 7], 1),
    weight: randomArray([3, 2, 3], 2),
  });
});

test("WeSpeaker's CAM++ is known by its classifier, and a weight that does not fit is named", async () => {
  const read = (changes, features) => {
    const file = path.join(tempFolder(), 'weights');
    const tensors = {
      ...readTensorFile(path.join(FIXTURES, 'campplus/model.safetensors')),
      ...changes,
    };
    writeSafetensors(file, { tensors, metadata: {} });
    return readPublishedWeights({ file, features }).then(
      ({ stored }) => stored.config.frontend.name,
    );
  };
  const classifier = { 'projection.weight': randomArray([3, 6]) };
  expect([await read({}), await read(classifier), await read(classifier, '3d-speaker')]).toEqual([
    '3d-speaker',
    'wespeaker',
    '3d-speaker',
  ]);
  await expect(read({ 'xvector.block4.weight': randomArray([2]) })).rejects.toThrow(
    /CAM\+\+ has no place for block4/,
  );
});
