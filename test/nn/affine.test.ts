import * as tf from '@tensorflow/tfjs';
import { expect, test } from 'vitest';
import { affine } from '../../src/nn/affine.js';
import { batchNorm } from '../../src/nn/batch-norm.js';
import { trace } from '../../src/tracer/tracer.js';
import {
  checkGradients,
  compiled,
  eager,
  expectSameArrays,
  withGradients,
} from '../support/engine.js';
import { expectClose, mean, randomArray } from '../support/numbers.js';

const observe = (...kept) => tf.dispose(kept);
const norm = { gain: randomArray([3], 1, [0.5, 1.5]), shift: randomArray([3], 2) };

/** Long rows of whole blocks, in the 1-D and the 2-D layout; and one with a remainder. */
const SHAPES = [[[1, 3, 4, 64]], [[2, 3, 16, 17]], [[1, 3, 3, 101]]];

test.for([
  [[1, 3, 4, 64], true],
  [[1, 3, 3, 101], false],
  [[1, 3, 2, 16], false],
])('whether %j takes the blocked kernel: %s', ([shape, isBlocked]) => {
  const { nodes } = trace(
    { x: { shape }, scale: { shape: [3] } },
    ({ x, scale }) => ({ y: affine(x, scale, scale) }),
    { channelBlock: 16 },
  );
  expect(nodes.some(({ op }) => op.endsWith('.Conv'))).toBe(isBlocked);
});

test.for(SHAPES)('scaling %j equals a plain loop', async ([shape]) => {
  const inputs = { x: randomArray(shape), residual: randomArray(shape, 3), ...norm };
  const { bare, whole } = await compiled(
    ({ x, residual, gain, shift }) => ({
      bare: affine(x, gain, shift),
      whole: affine(x, gain, shift, { residual, relu: true }),
    }),
    inputs,
  );
  const naive = inputs.x.data.map((value, i) => {
    const channel = Math.floor(i / shape[2] / shape[3]) % 3;
    return value * norm.gain.data[channel] + norm.shift.data[channel];
  });
  expectClose(bare.data, naive);
  expectClose(
    whole.data,
    naive.map((value, i) => Math.max(0, value + inputs.residual.data[i])),
  );
});

const residualNorm = (x, residual, gain, shift) =>
  batchNorm(x, { gain, shift, observe }, { residual, relu: true });

test('batch norm with a shortcut and ReLU has the right gradients', () =>
  checkGradients(
    residualNorm,
    { x: randomArray([2, 3, 2, 3]), residual: randomArray([2, 3, 2, 3], 3), ...norm },
    { step: 5e-4, tolerance: 2e-2 },
  ));

test.for(SHAPES)("on %j they are those of tfjs's own operations", async ([shape]) => {
  const inputs = { x: randomArray(shape), residual: randomArray(shape, 3), ...norm };
  const stock = (x, residual, gain, shift) => {
    const { mean, variance } = tf.moments(x, [0, 2, 3], true);
    const [scale, move] = [gain, shift].map((each) => tf.reshape(each, [1, 3, 1, 1]));
    const standard = tf.div(tf.sub(x, mean), tf.sqrt(tf.add(variance, 1e-5)));
    return tf.relu(tf.addN([tf.add(tf.mul(standard, scale), move), residual]));
  };
  expectSameArrays(
    await compiled(withGradients(residualNorm), inputs),
    eager(withGradients(stock), inputs),
    2e-4,
  );
});

test('the variance of a long row holds when its mean is 30 deviations from zero', async () => {
  const length = 96 * 100;
  const inputs = { x: randomArray([1, 3, 96, 100], 0, [16, 18]), ...norm };
  const seen = await compiled(({ x, gain, shift }) => {
    const outputs = {};
    batchNorm(x, {
      gain,
      shift,
      observe: (mean, variance) => Object.assign(outputs, { mean, variance }),
    });
    return outputs;
  }, inputs);
  const variances = [0, 1, 2].map((c) => {
    const row = Array.from(inputs.x.data.subarray(length * c, length * (c + 1)));
    const centre = mean(row);
    return mean(row.map((value) => (value - centre) ** 2));
  });
  expectClose(seen.variance.data, variances, 2e-3);
});
