import * as tf from '@tensorflow/tfjs';
import { expect, test } from 'vitest';
import { runtime } from '../../src/host/engine/runtime.js';
import { KERNELS } from '../../src/tracer/kernels/table.js';
import { trace } from '../../src/tracer/tracer.js';
import { encodeOnnx } from '../../src/graph/onnx.js';
import { checkGradients, compiled, eager, expectSameArrays } from '../support/engine.js';
import { randomArray } from '../support/numbers.js';

const inputs = { x: randomArray([3, 4], 1), y: randomArray([1, 4], 2, [0.3, 1]) };
const flag = (compare) => (x, y) => tf.cast(compare(tf.maximum(x, y), y), 'float32');

const SMOOTH = {
  Add: tf.add,
  Sub: tf.sub,
  Multiply: tf.mul,
  RealDiv: tf.div,
  Maximum: tf.maximum,
  Minimum: tf.minimum,
  Pow: (x, y) => tf.add(tf.pow(y, x), tf.pow(x, 2)),
  SquaredDifference: tf.squaredDifference,
  AddN: (x, y) => tf.addN([x, tf.mul(x, y), x]),
  Select: (x, y) => tf.where(tf.greater(x, 0), tf.square(x), y),
  NotEqual: (x, y) => tf.where(tf.notEqual(tf.sign(x), 1), x, y),
  LogicalAnd: (x, y) => tf.where(tf.logicalAnd(tf.greater(x, 0), tf.less(x, y)), x, y),
  LogicalOr: (x, y) => tf.where(tf.logicalOr(tf.less(x, 0), tf.greater(x, y)), x, y),
  LogicalNot: (x, y) => tf.where(tf.logicalNot(tf.less(x, 0)), x, y),
  ...Object.fromEntries(
    'Abs Sin Cos Tan Asin Acos Atan Elu Log1p Expm1 LeakyRelu'
      .split(' ')
      .map((name) => [
        name,
        (x, y) => tf[name[0].toLowerCase() + name.slice(1)](tf.mul(tf.mul(x, y), 0.9)),
      ]),
  ),
  ...Object.fromEntries(
    'Sign Floor Ceil Round'
      .split(' ')
      .map((name) => [
        name,
        (x, y) => tf.mul(tf[name.toLowerCase()](tf.add(tf.mul(x, 2), 0.03)), y),
      ]),
  ),
  EluGrad: (x, y) => tf.elu(tf.sub(x, y)),
  Rsqrt: (x, y) => tf.mul(x, tf.rsqrt(y)),
  Reciprocal: (x, y) => tf.mul(x, tf.reciprocal(y)),
  ClipByValue: (x, y) => tf.mul(tf.clipByValue(x, -0.4, 0.5), y),
  Relu6: (x, y) => tf.mul(tf.relu6(tf.mul(x, 9)), y),
  Prelu: tf.prelu,
  ArgMax: (x, y) => tf.gather(tf.mul(x, y), tf.argMax(x, 1), 1),
  ArgMin: (x, y) => tf.gather(tf.mul(x, y), tf.argMin(x)),
  Cumsum: (x, y) => tf.add(tf.cumsum(x), tf.cumsum(y, 1, true, true)),
  TopK: (x, y) => tf.topk(tf.mul(x, y), 2).values,
  GatherV2: (x, y) => tf.gather(tf.mul(x, y), tf.tensor([3, 0, 3, 1], [2, 2], 'int32'), -1),
  OneHot: (x, y) => tf.mul(tf.cast(tf.oneHot(tf.argMax(x, 1), 4), 'float32'), tf.add(x, y)),
  Range: (x, y) => tf.mul(tf.add(x, tf.range(1, 8, 2)), y),
  StridedSlice: (x, y) => tf.stridedSlice(tf.mul(x, y), [0, 3], [3, 0], [2, -1], 0, 2),
  Tile: (x, y) => tf.mul(x, tf.tile(y, [3, 1])),
  Pack: (x, y) => tf.stack([x, tf.mul(x, y)], 1),
  Unpack: (x, y) => tf.mul(tf.unstack(x)[1], tf.unstack(y, 1)[2]),
  OnesLike: (x, y) => tf.add(tf.mul(tf.onesLike(x), y), x),
  MirrorPad: (x, y) =>
    tf.mirrorPad(
      tf.mul(x, y),
      [
        [1, 2],
        [3, 0],
      ],
      'reflect',
    ),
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

// Each takes a grid [2, 5, 6, 2] and a filter [2, 3, 2, 2].
const WINDOWED = {
  Conv2D: (x, w) => tf.conv2d(x, w, [2, 2], 'same'),
  DepthwiseConv2dNative: (x, w) => tf.depthwiseConv2d(x, w, 1, 'same', 'NHWC', [1, 2]),
  MaxPool: (x, w) => tf.mul(tf.maxPool(x, [2, 3], 2, 'same'), tf.mean(w)),
  AvgPool: (x, w) => tf.mul(tf.avgPool(x, 3, [1, 2], 'same'), tf.mean(w)),
};

// Functions that tfjs builds from several kernels.
const COMPOSITE = {
  norm: (x, y) => tf.norm(tf.mul(x, y), 2, 1, true),
  logSumExp: (x, y) => tf.logSumExp(tf.mul(x, y), 1),
  logSoftmax: (x, y) => tf.logSoftmax(tf.mul(x, y)),
  logSigmoid: (x, y) => tf.mul(tf.logSigmoid(x), y),
  moments: (x, y) => tf.moments(tf.mul(x, y), 1).variance,
  'a stack times one matrix': (x, y) =>
    tf.matMul(tf.reshape(x, [3, 2, 2]), tf.reshape(y, [2, 2]), false, true),
  'dilated conv1d': (x, y) =>
    tf.conv1d(tf.reshape(x, [1, 6, 2]), tf.reshape(y, [2, 2, 1]), 1, 'same', 'NWC', 3),
  'strided conv1d': (x, y) =>
    tf.conv1d(tf.reshape(x, [1, 12, 1]), tf.reshape(y, [2, 1, 2]), 4, 'valid'),
};

// These are flat, so finite differences say nothing about them.
const FORWARD_ONLY = {
  Equal: flag(tf.equal),
  Greater: flag(tf.greater),
  GreaterEqual: (x, y) => tf.cast(tf.greaterEqual(tf.minimum(x, y), y), 'float32'),
  Less: (x, y) => tf.cast(tf.less(tf.minimum(x, y), y), 'float32'),
  LessEqual: flag(tf.lessEqual),
  Cast: (x, y) => tf.cast(tf.cast(tf.div(tf.mul(x, 5), y), 'int32'), 'float32'),
  Step: (x) => tf.step(tf.concat([tf.relu(x), tf.mul(x, 1e-30)])),
  ZerosLike: (x, y) => tf.add(tf.zerosLike(x), y),
};

// tfjs's short ways to write an argument.
const SHORT_FORMS = {
  'a slice by numbers': (x, y) => tf.slice(tf.mul(x, y), 1, 2),
  'a slice of the first axis': (x, y) => tf.slice(tf.mul(x, y), [1], [1]),
  'a slice without a size': (x, y) => tf.slice(tf.mul(x, y), [1, 2]),
  'a split with the rest as -1': (x, y) => tf.mul(...tf.split(tf.mul(x, y), [1, -1], 1)),
};

test('every kernel has a case here', () => {
  expect(Object.keys({ ...SMOOTH, ...WINDOWED, ...FORWARD_ONLY }).sort()).toEqual(
    Object.keys(KERNELS).sort(),
  );
});

test.each(Object.entries({ ...SMOOTH, ...COMPOSITE, ...SHORT_FORMS }))(
  '%s matches eager tfjs and finite differences',
  async (_, op) => {
    await checkGradients((x, y) => op(x, y), inputs);
  },
);

test.each(Object.entries(WINDOWED))(
  '%s matches eager tfjs and finite differences',
  async (_, op) => {
    // Values that lie well apart, so that a small step changes no maximum.
    const data = Float32Array.from({ length: 120 }, (_, i) => ((i * 49) % 120) / 60 - 1);
    await checkGradients(op, { x: { shape: [2, 5, 6, 2], data }, w: randomArray([2, 3, 2, 2], 4) });
  },
);

test("tfjs's functions leave the batch and the length free", async () => {
  const layer = ({ x }) => {
    const y = tf.conv1d(x, tf.tensor(randomArray([3, 2, 4], 1).data, [3, 2, 4]), 2, 'same');
    return { y: tf.add(tf.norm(tf.add(y, tf.onesLike(y)), 2, 1), tf.moments(y, 1).variance) };
  };
  const graph = trace({ x: { shape: [2, 10, 2], free: ['batch', 'frames'] } }, layer, {
    freeOutputAxes: ['batch'],
  });
  const session = await runtime.createSession(encodeOnnx(graph));
  for (const shape of [
    [1, 7, 2],
    [3, 16, 2],
  ]) {
    const x = randomArray(shape, 2);
    expectSameArrays(await session.run({ x }), eager(layer, { x }));
  }
});

test("tfjs's own gradients are back after a trace", () => {
  const before = ['Maximum', 'Greater'].map(tf.getGradient);
  trace({ x: { shape: [2] } }, ({ x }) => ({ y: tf.neg(x) }));
  expect(['Maximum', 'Greater'].map(tf.getGradient)).toEqual(before);
});

test.each(Object.entries(FORWARD_ONLY))('%s matches eager tfjs', async (_, op) => {
  const compute = ({ x, y }) => ({ z: op(x, y) });
  expectSameArrays(await compiled(compute, inputs), eager(compute, inputs));
});

test('a kernel that cannot be traced is named, and eager tfjs works afterwards', () => {
  expect(() => trace({ x: { shape: [2] } }, ({ x }) => ({ y: tf.cumprod(x) }))).toThrow(
    /Cumprod cannot be traced; these can: Abs, Acos, .*Unpack/,
  );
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
