import * as tf from '@tensorflow/tfjs';
import { expect, test } from 'vitest';
import { channelBlock } from '../../../src/nn/cpu/blocked-convolution.js';
import { convolve2d } from '../../../src/nn/convolution-2d.js';
import { trace } from '../../../src/tracer/tracer.js';
import { inferenceGraph, weightSpecs } from '../../../src/models/network.js';
import { initialWeights } from '../../../src/models/weights.js';
import { parseRecipe } from '../../../src/training/recipe/recipe.js';
import { compiled, eager, expectSameArrays, withGradients } from '../../support/engine.js';
import { randomArray } from '../../support/numbers.js';

const ownOperators = ({ nodes }) => nodes.filter(({ op }) => op.includes('.'));

test.runIf(process.arch === 'x64')('the engine has one on this CPU', async () =>
  expect([8, 16]).toContain(await channelBlock(1)),
);

test.for([
  [[32, 16, 3, 3], { padding: [1, 1] }],
  [[16, 48, 3, 3], { padding: [1, 1], strides: [2, 1] }],
  [[32, 32, 1, 1], { strides: [2, 2] }],
  [[16, 32, 1, 5], { padding: [0, 2], strides: [1, 2] }],
  [[16, 16, 3, 1], {}],
  [[32, 16, 3, 3], { padding: [1, 1], groups: 2 }],
  [[24, 16, 3, 3], { padding: [1, 1] }],
])('a filter of %j with %j gives what tfjs does, with gradients', async ([shape, geometry]) => {
  const x = randomArray([2, shape[1] * (geometry.groups ?? 1), 5, 9]);
  const inputs = { x, weight: randomArray(shape) };
  const layer = withGradients((x, weight) => convolve2d(x, weight, geometry));
  expectSameArrays(await compiled(layer, inputs), eager(layer, inputs), 1e-3);
});

test('a graph that runs here may have it, and one that is stored has not', () => {
  const here = trace(
    { x: { shape: [1, 32, 3, 3] } },
    ({ x }) => ({ y: convolve2d(x, tf.ones([32, 32, 3, 3])) }),
    { channelBlock: 16 },
  );
  expect(ownOperators(here)).toHaveLength(4);
  const { frontend, model } = parseRecipe({ model: { name: 'campplus', channels: 64 } }, 'a test');
  const config = { frontend, model };
  const stored = inferenceGraph({ config, weights: initialWeights(weightSpecs(config), 1) });
  expect(ownOperators(stored)).toEqual([]);
});
