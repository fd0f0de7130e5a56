import * as tf from '@tensorflow/tfjs';
import { expect, test } from 'vitest';
import { Integrator } from '../../../src/studies/explain/integrated-gradients.js';
import { gaussLegendre } from '../../../src/studies/explain/quadrature.js';
import { readSafetensors } from '../../../src/formats/tensors/safetensors.js';
import { CAPTUM_FIXTURE, relativeError, smallCaseMaps } from '../../support/attribution.js';
import '../../support/engine.js';
import { expectClose, randomArray, sum } from '../../support/numbers.js';

const perClip = (x) => tf.sum(x, [0, 1, 3]);
const zeros = (shape) => randomArray(shape, 0, [0, 0]);

test.each([1, 2, 7, 64, 1024])('%i Gauss-Legendre points integrate polynomials', (count) => {
  const points = gaussLegendre(count);
  for (const degree of [0, 1, 2 * count - 1]) {
    const integral = sum(points.map(({ at, weight }) => weight * at ** degree));
    expect(integral).toBeCloseTo(1 / (degree + 1), 10);
  }
});

// 5,000 frames go through one point at a time, and 21 steps leave a batch part empty.
test.each([10, 5000])('each of %i frames gets its own term of a sum of cubes', async (frames) => {
  const [input, baseline] = [1, 2].map((seed) => randomArray([2, frames], seed));
  const cubes = (x) => perClip(tf.mul(tf.square(x), x));
  const result = await new Integrator(cubes, baseline, { threads: 1 }).attribute(input, 21);
  expectClose(
    result.map.data,
    input.data.map((x, i) => x ** 3 - baseline.data[i] ** 3),
  );
  expect(result.score).toBeCloseTo(sum(input.data.map((x) => x ** 3)), 2);
  expect(result.baselineScore).toBeCloseTo(sum(baseline.data.map((x) => x ** 3)), 2);
});

test('steps are added until the attributions add up, unless they were given', async () => {
  const cliff = (x) => perClip(tf.tanh(tf.mul(tf.sub(x, 0.37), 150)));
  const integrator = new Integrator(cliff, zeros([1, 1]), { threads: 1 });
  const input = { shape: [1, 1], data: Float32Array.of(1) };
  const [fixed, free] = [await integrator.attribute(input, 64), await integrator.attribute(input)];
  expect(fixed.completenessError).toBeGreaterThan(0.02);
  expect(free.steps).toBeGreaterThan(64);
  expect(Math.abs(free.attributionSum - 2)).toBeLessThan(0.04);
});

test("speaker, spoof and smoothed maps are Captum's", async () => {
  const maps = await smallCaseMaps();
  const { tensors } = readSafetensors(CAPTUM_FIXTURE);
  expect(Object.keys(maps).sort()).toEqual(Object.keys(tensors).sort());
  for (const name in maps)
    expect(relativeError(maps[name].data, tensors[name].data), name).toBeLessThan(1e-3);
});
