import * as tf from '@tensorflow/tfjs';
import { expect, test } from 'vitest';
import { KERNELS } from '../../src/engine/kernels.js';
import { trace } from '../../src/engine/tracer.js';
import { checkGradients, compiled, eager, expectSameArrays } from '../support/engine.js';
import { randomArray } from '../support/numbers.js';

const inputs = { x: randomArray([3, 4], 1), y: randomArray([1, 4], 2, [0.3, 1]) };
const flag = (compare) => (x, y) => tf.cast(compare(tf.maximum(x, y), y), 'float32');

const SMOOTH = {
  Add: tf.add,
  Sub: tf.sub,
  Multiply: tf.mul,
  RealDiv: tf.div,
  // tfjs's gradients of these two do not broadcast.
  Maximum: (x, y) => tf.maximum(x, tf.sub(y, x)),
  Minimum: (x, y) => tf.minimum(x, tf.sub(y, x)),
  Neg: (x, y) => tf.neg(tf.mul(x, y)),
  Exp: (x, y) => tf.exp(tf.mul(x, y)),
  Log: (x, y) => tf.mul(x, tf.log(y)),
  Sqrt: (x, y) => tf.mul(x, tf.sqrt(y)),
  Tanh: (x, y) => tf.tanh(tf.mul(x, y)),
  Sigmoid: (x, y) => tf.sigmoid(tf.mul(x, y)),
  Softplus: (x, y) => tf.softplus(tf.mul(x, y)),
  Relu: (x, y) => tf.relu(tf.mul(x, y)),
  Square: (x, y) => tf.square(tf.mul(x, y)),
  Softmax: (x, y) => tf.softmax(tf.mul(x, y)),
  Sum: (x, y) => tf.add(tf.sum(x, 1, true), tf.sum(y)),
  Mean: (x, y) => tf.add(tf.mean(x, 0), tf.mean(y, -1, true)),
  Max: (x, y) => tf.add(tf.max(x, 1, true), tf.max(y)),
  Min: (x, y) => tf.add(tf.min(x, 0), tf.min(y, 1, true)),
  BatchMatMul: (x, y) => tf.matMul(x, tf.matMul(x, y, false, true), true, false),
  Erf: (x, y) => tf.erf(tf.mul(x, y)),
  Identity: (x, y) => tf.mul(tf.clone(x), y),
  Fill: (x, y) => tf.mul(tf.add(x, tf.fill([3, 4], 2)), y),
  Reshape: (x, y) => tf.reshape(tf.mul(x, y), [2, -1]),
  ExpandDims: (x, y) => tf.expandDims(tf.expandDims(tf.mul(x, y), -1), 1),
  Transpose: (x, y) => tf.transpose(tf.reshape(tf.mul(x, y), [3, 2, 2]), [2, 0, 1]),
  Concat: (x, y) => tf.concat([x, y, x], 0),
  SplitV: (x, y) => tf.mul(tf.split(x, 2, 1)[1], tf.split(y, [1, 2, 1], -1)[1]),
  Slice: (x, y) => tf.slice(tf.mul(x, y), [1, 1], [-1, 2]),
  Reverse: (x, y) => tf.reverse(tf.mul(x, y), 1),
  PadV2: (x, y) =>
    tf.pad(
      tf.mul(x, y),
      [
        [1, 0],
        [2, 1],
      ],
      3,
    ),
};

// These have no gradient, or in MirrorPad's case a wrong one in tfjs that the engine never uses.
const FORWARD_ONLY = {
  Equal: flag(tf.equal),
  Greater: flag(tf.greater),
  GreaterEqual: (x, y) => tf.cast(tf.greaterEqual(tf.minimum(x, y), y), 'float32'),
  Less: (x, y) => tf.cast(tf.less(tf.minimum(x, y), y), 'float32'),
  LessEqual: flag(tf.lessEqual),
  Cast: (x, y) => tf.cast(tf.cast(tf.div(tf.mul(x, 5), y), 'int32'), 'float32'),
  Step: (x) => tf.step(tf.concat([tf.relu(x), tf.mul(x, 1e-30)])),
  ZerosLike: (x, y) => tf.add(tf.zerosLike(x), y),
  MirrorPad: (x) =>
    tf.mirrorPad(
      x,
      [
        [1, 2],
        [3, 0],
      ],
      'reflect',
    ),
};

test('every kernel has a case here', () => {
  expect(Object.keys({ ...SMOOTH, ...FORWARD_ONLY }).sort()).toEqual(Object.keys(KERNELS).sort());
});

test.each(Object.entries(SMOOTH))('%s matches eager tfjs and finite differences', async (_, op) => {
  await checkGradients((x, y) => op(x, y), inputs);
});

test.each(Object.entries(FORWARD_ONLY))('%s matches eager tfjs', async (_, op) => {
  const compute = ({ x, y }) => ({ z: op(x, y) });
  expectSameArrays(await compiled(compute, inputs), eager(compute, inputs));
});

test('a kernel that cannot be traced is named, and eager tfjs works afterwards', () => {
  expect(() => trace({ x: { shape: [2] } }, ({ x }) => ({ y: tf.cumsum(x) }))).toThrow(/Cumsum/);
  expect(tf.add(1, 2).dataSync()[0]).toBe(3);
});

test('what no output depends on is dropped', () => {
  const graph = trace({ x: { shape: [2] }, unused: { shape: [2] } }, ({ x, unused }) => {
    tf.exp(tf.add(unused, 1));
    return { y: tf.neg(x) };
  });
  expect(graph.nodes.map(({ op }) => op)).toEqual(['Neg', 'Identity']);
  expect([graph.inputs.map(({ name }) => name), graph.constants]).toEqual([['x'], []]);
});
