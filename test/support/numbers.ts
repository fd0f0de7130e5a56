import { expect } from 'vitest';
import { Random } from '../../src/core/random.js';

export const range = (length) => Array.from({ length }, (_, i) => i);
export const sum = (values) => values.reduce((a, b) => a + b, 0);
export const mean = (values) => sum(values) / values.length;

export function randomArray(shape, seed = 0, [low, high] = [-1, 1]) {
  const random = new Random('test', seed, String(shape));
  return {
    shape,
    data: Float32Array.from({ length: shape.reduce((a, b) => a * b, 1) }, () =>
      random.uniform(low, high),
    ),
  };
}

export const tone = (hertz, rate, seconds = 1) =>
  Float32Array.from(
    { length: rate * seconds },
    (_, i) => 0.5 * Math.sin((2 * Math.PI * hertz * i) / rate),
  );

/** Every value within `tolerance`, in units of the largest expected value if that is above 1. */
export function expectClose(actual, expected, tolerance = 1e-5, label = 'largest difference') {
  expect(actual.length, label).toBe(expected.length);
  let [worst, scale] = [0, 1];
  for (let i = 0; i < expected.length; i++) {
    worst = Math.max(worst, Math.abs(actual[i] - expected[i]));
    scale = Math.max(scale, Math.abs(expected[i]));
  }
  expect(worst / scale, label).toBeLessThanOrEqual(tolerance);
}
