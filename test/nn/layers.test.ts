import * as tf from '@tensorflow/tfjs';
import { expect, test } from 'vitest';
import { affine } from '../../src/nn/affine.js';
import { batchNorm } from '../../src/nn/batch-norm.js';
import { convolve, correlate } from '../../src/nn/convolution.js';
import { affineReluConv, convReluNorm } from '../../src/nn/fused-layers.js';
import { attentiveStatistics, squeezeExcite, statistics, unitRows } from '../../src/nn/pooling.js';
import {
  checkGradients,
  compiled,
  eager,
  expectSameArrays,
  withGradients,
} from '../support/engine.js';
import { expectClose, mean, randomArray, range, sum } from '../support/numbers.js';

const x = randomArray([1, 3, 2, 11]);
const observe = (...kept) => tf.dispose(kept);
const norm = { gain: randomArray([2], 1, [0.5, 1.5]), shift: randomArray([2], 2) };

test.each([
  [1, 1],
  [3, 1],
  [3, 4],
  [5, 1],
])('convolution of %i taps, dilation %i', async (taps, dilation) => {
  const inputs = { x, weight: randomArray([2, 3, taps]), bias: randomArray([2]) };
  await checkGradients((x, weight, bias) => convolve(x, weight, bias, dilation), inputs);
  const reflected = (t) => (t < 0 ? -t : t > 10 ? 20 - t : t);
  const naive = range(2 * 2 * 11).map((at) => {
    const [o, b, t] = [Math.floor(at / 22), Math.floor(at / 11) % 2, at % 11];
    const terms = range(3 * taps).map((j) => {
      const [i, k] = [Math.floor(j / taps), j % taps];
      return (
        inputs.weight.data[o * 3 * taps + j] *
        x.data[i * 22 + b * 11 + reflected(t + (k - (taps - 1) / 2) * dilation)]
      );
    });
    return inputs.bias.data[o] + sum(terms);
  });
  const { y } = await compiled((t) => ({ y: convolve(t.x, t.weight, t.bias, dilation) }), inputs);
  expectClose(y.data, naive);
});

test('fused operations equal their eager definitions', async () => {
  const inputs = {
    x,
    weight: randomArray([2, 3, 4]),
    scale: randomArray([1, 3, 2, 1], 1),
    shift: randomArray([1, 3, 2, 1], 2),
  };
  const compute = (t) => ({
    strided: correlate(t.x, t.weight, undefined, { stride: 3, padding: 2 }),
    affine: affine(t.x, t.scale, t.shift),
  });
  expectSameArrays(await compiled(compute, inputs), eager(compute, inputs));
});

test('batch norm', async () => {
  await checkGradients((x, gain, shift) => batchNorm(x, { gain, shift, observe }), {
    x: randomArray([1, 2, 3, 4]),
    ...norm,
  });
});

test('batch norm reports the mean and the unbiased variance, run after run', async () => {
  const inputs = { x: randomArray([1, 2, 3, 4], 0, [5, 6]), ...norm };
  const seen = await compiled(({ x, gain, shift }) => {
    const outputs = {};
    batchNorm(x, {
      gain,
      shift,
      observe: (mean, variance) => Object.assign(outputs, { mean, variance }),
    });
    return outputs;
  }, inputs);
  const rows = [0, 1].map((c) => Array.from(inputs.x.data.subarray(12 * c, 12 * c + 12)));
  expectClose(seen.mean.data, rows.map(mean));
  expectClose(
    seen.variance.data,
    rows.map((row) => sum(row.map((v) => (v - mean(row)) ** 2)) / 11),
  );
});

test.each([
  [1, false],
  [3, false],
  [1, true],
])('convolution, ReLU and norm: %i taps, offset %s', async (taps, hasOffset) => {
  const inputs = {
    x,
    weight: randomArray([2, 3, taps], 3),
    bias: randomArray([2], 4, [0, 0.3]),
    ...norm,
    ...(hasOffset && { offset: randomArray([1, 2, 2, 1], 5, [0, 0.3]) }),
  };
  const fused = (x, weight, bias, gain, shift, offset) =>
    convReluNorm(x, { weight, bias, dilation: 2, offset }, { gain, shift, observe });
  await checkGradients(fused, inputs, { step: 5e-4, tolerance: 2e-2 });
  // The same from tfjs's own operations and gradients.
  const stock = (x, weight, bias, gain, shift, offset = 0) => {
    const active = tf.relu(tf.add(convolve(x, weight, bias, 2), offset));
    const { mean, variance } = tf.moments(active, [2, 3], true);
    const [scale, move] = [gain, shift].map((each) => tf.reshape(each, [1, 2, 1, 1]));
    return tf.add(
      tf.mul(tf.div(tf.sub(active, mean), tf.sqrt(tf.add(variance, 1e-5))), scale),
      move,
    );
  };
  expectSameArrays(
    await compiled(withGradients(fused), inputs),
    eager(withGradients(stock), inputs),
    1e-4,
  );
});

test('scale, ReLU and convolution, also with a gain of zero', () =>
  checkGradients(
    affineReluConv,
    {
      x,
      gain: { shape: [3], data: Float32Array.of(1.5, 0, -0.7) },
      shift: randomArray([3], 1, [0.1, 0.3]),
      weight: randomArray([2, 3, 1]),
    },
    { step: 5e-4, tolerance: 2e-2 },
  ));

test('statistics', () => checkGradients(statistics, { x }));

test('attentive statistics', () =>
  checkGradients(attentiveStatistics, { x, logits: randomArray(x.shape, 1) }));

test('a channel that never changes has a finite gradient', async () => {
  const flat = { x: { shape: [1, 1, 1, 4], data: new Float32Array(4) } };
  for (const layer of [statistics, (x) => attentiveStatistics(x, x)]) {
    const { d_x } = await compiled(withGradients(layer), flat);
    expect(d_x.data.every(Number.isFinite)).toBe(true);
  }
});

test('squeeze and excitation', async () => {
  const weights = {
    w1: randomArray([2, 3, 1]),
    b1: randomArray([2], 0, [0.2, 1]),
    w2: randomArray([3, 2, 1]),
    b2: randomArray([3]),
  };
  await checkGradients((x, ...rest) => squeezeExcite(x, rest), { x, ...weights });
});

test('unit rows', () => checkGradients(unitRows, { x: randomArray([3, 4]) }));
