import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { inferenceGraph, weightSpecs } from '../../src/models/network.js';
import { initialWeights } from '../../src/models/weights.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';

// `explain` reads the weights of stored ONNX files by their wiring, so these must never change.
test.each([
  [{ name: 'resnet34', channels: 16 }, 'd38f65ef8fc9ff67978fb2ca6a04b859bf6fa6bf'],
  [{ name: 'campplus', channels: 8 }, 'bcd8e32f20d837d36713d5775b8ff552aa599d6d'],
  [{ channels: 16 }, '447418f83a7c61387cbef0ca77121b140f24dcf7'],
])('the exported graph of %j is wired as in stored models', (model, hash) => {
  const config = parseRecipe({ model }, 'test');
  const { nodes } = inferenceGraph({ config, weights: initialWeights(weightSpecs(config), 1) });
  expect(createHash('sha1').update(JSON.stringify(nodes)).digest('hex')).toBe(hash);
});
