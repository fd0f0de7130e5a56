import * as tf from '@tensorflow/tfjs';
import { expect, test } from 'vitest';
import { convolve2d } from '../../src/nn/convolution-2d.js';
import { dense, gelu, relativeBias, reshapeAfter, standardise } from '../../src/nn/transformer.js';
import { checkGradients, compiled } from '../support/engine.js';
import { expectClose, randomArray, range, sum } from '../support/numbers.js';

const GEOMETRIES = [
  { strides: [1, 1], padding: [1, 1], groups: 1 },
  { strides: [2, 1], padding: [1, 1], groups: 2 },
  { strides: [1, 1], padding: [0, 2], groups: 1 },
  { strides: [2, 2], padding: [1, 1], groups: 1 },
  { strides: [1, 3], padding: [0, 0], groups: 2 },
];

test.each(GEOMETRIES)(
  'a convolution with %j equals its loops, with gradients',
  async (geometry) => {
    const { strides, padding, groups } = geometry;
    const inputs = { x: randomArray([2, 2, 4, 7]), weight: randomArray([4, 2 / groups, 3, 3]) };
    const { y } = await compiled(
      ({ x, weight }) => ({ y: convolve2d(x, weight, geometry) }),
      inputs,
    );
    const [x, weight] = Object.values(inputs).map(({ data, shape }) =>
      tf.tensor(data, shape).arraySync(),
    );
    const cell = (clip, out, row, frame) =>
      weight[out].flatMap((taps, i) =>
        taps.flatMap((line, r) =>
          line.map(
            (w, t) =>
              w *
              (x[clip][groups === 1 ? i : out >> 1][row * strides[0] + r - padding[0]]?.[
                frame * strides[1] + t - padding[1]
              ] ?? 0),
          ),
        ),
      );
    const [, , rows, frames] = y.shape;
    expectClose(
      y.data,
      range(2).flatMap((clip) =>
        range(4).flatMap((out) =>
          range(rows * frames).map((i) => sum(cell(clip, out, Math.floor(i / frames), i % frames))),
        ),
      ),
    );
    await checkGradients((x, weight) => convolve2d(x, weight, geometry), inputs);
  },
);

test('a convolution of a single channel has the right gradients', () =>
  checkGradients((x, weight) => convolve2d(x, weight, { strides: [2, 2], padding: [1, 1] }), {
    x: randomArray([2, 1, 4, 7]),
    weight: randomArray([2, 1, 3, 3]),
  }));

const BUCKETS = Int32Array.of(0, 1, 1, 2, 3);
const x = randomArray([2, 3, 4]);

test.each([
  ['dense', dense, { x, weight: randomArray([5, 4]), bias: randomArray([5]) }],
  ['standardise', (x) => standardise(x, 1, 0.1), { x }],
  ['gelu', (x) => gelu(tf.mul(x, 3)), { x }],
  ['reshapeAfter', (x) => reshapeAfter(x, 2, [2, 2]), { x }],
  [
    'a stack of products',
    (a, b) => tf.matMul(a, b, false, true),
    { a: x, b: randomArray([2, 5, 4]) },
  ],
  [
    'relativeBias',
    (table) => relativeBias(table, BUCKETS, tf.zeros([1, 5, 1])),
    { table: randomArray([4, 2]) },
  ],
])('the gradient of %s', (_, layer, inputs) => checkGradients(layer, inputs));

test('a relative bias is looked up by key minus query, up to its reach', async () => {
  const table = { shape: [4, 1], data: Float32Array.of(10, 11, 12, 13) };
  const { bias } = await compiled(({ table, x }) => ({ bias: relativeBias(table, BUCKETS, x) }), {
    table,
    x: randomArray([1, 4, 1]),
  });
  expect([...bias.data]).toEqual([11, 12, 13, 13, 11, 11, 12, 13, 10, 11, 11, 12, 10, 10, 11, 11]);
});
