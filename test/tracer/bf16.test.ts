import * as tf from '@tensorflow/tfjs';
import { expect, test } from 'vitest';
import { batchNorm } from '../../src/nn/batch-norm.js';
import { Compiled } from '../../src/nn/compile.js';
import { toBf16 } from '../../src/nn/mixed-precision.js';
import { compiled } from '../support/engine.js';
import { expectClose, mean, randomArray } from '../support/numbers.js';

const simulated = (compute, inputs) =>
  new Compiled(compute, { threads: 1, precision: 'bf16' }).run(inputs);

/** To the nearest bf16, and in a tie to the even one. */
function rounded(data) {
  const bits = new Uint32Array(Float32Array.from(data).buffer);
  return new Float32Array(bits.map((n) => (n + 0x7fff + ((n >>> 16) & 1)) & ~0xffff).buffer);
}

test('every operation on a value in bf16 rounds its factors and its result', async () => {
  const [x, y] = [randomArray([99], 1), randomArray([99], 2)];
  const { z, exact } = await simulated(
    ({ x, y }) => ({ z: tf.add(tf.mul(toBf16(x), y), y), exact: tf.mul(x, y) }),
    { x, y },
  );
  const [a, b] = [rounded(x.data), rounded(y.data)];
  const product = rounded(a.map((value, i) => value * b[i]));
  expect(z.data).toEqual(rounded(product.map((value, i) => value + b[i])));
  expect(exact.data).toEqual(x.data.map((value, i) => value * y.data[i]));
});

test.each([
  [
    'zeros',
    (x) =>
      tf.pad(x, [
        [1, 0],
        [2, 3],
      ]),
  ],
  [
    'a constant',
    (x) =>
      tf.pad(
        x,
        [
          [0, 2],
          [0, 0],
        ],
        -2,
      ),
  ],
  [
    'a cut',
    (x) =>
      tf.pad(x, [
        [-1, 1],
        [2, -2],
      ]),
  ],
  [
    'reflection',
    (x) =>
      tf.mirrorPad(
        x,
        [
          [2, 1],
          [0, 4],
        ],
        'reflect',
      ),
  ],
])('padding with %s, which CUDA lacks, gives what it does in fp32', async (_, pad) => {
  const x = { shape: [3, 5], data: rounded(randomArray([3, 5]).data) };
  const compute = ({ x }) => ({ y: pad(toBf16(x)) });
  expect(await simulated(compute, { x })).toEqual(await compiled(compute, { x }));
});

test("a norm's statistics are finer than bf16, also where the mean is 30 deviations from zero", async () => {
  const shape = [1, 1, 96, 256];
  const x = { shape, data: rounded(randomArray(shape, 0, [16.03, 18.03]).data) };
  const seen = await simulated(
    ({ x }) => {
      const outputs = {};
      const observe = (mean, variance) => Object.assign(outputs, { mean, variance });
      batchNorm(toBf16(x), { gain: tf.ones([1]), shift: tf.zeros([1]), observe });
      return outputs;
    },
    { x },
  );
  const centre = mean([...x.data]);
  expect(Math.abs(seen.mean.data[0] - centre)).toBeLessThan(
    Math.abs(rounded([centre])[0] - centre),
  );
  expectClose(seen.variance.data, [mean([...x.data].map((value) => (value - centre) ** 2))], 1e-2);
});
