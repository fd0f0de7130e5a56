// Gradients that tfjs lacks, or gets wrong. They stand in only while one of our functions runs, so
// that a program with its own use for tfjs is left alone.
import * as tf from '@tensorflow/tfjs';
import { mapValues } from '../core/collections.js';
import { sizeOf } from '../core/vectors.js';
import { stridesOf } from './kernels/indexing.js';
import { WINDOW_GRADIENTS } from './window-gradients.js';

type Gradients = Record<string, () => tf.Tensor>;

function mended<Attributes, Dy = tf.Tensor>(
  kernelName: string,
  inputsToSave: string[],
  gradient: (dy: Dy, saved: tf.Tensor[], attributes: Attributes) => Gradients,
  outputsToSave?: boolean[],
): tf.GradConfig {
  return {
    kernelName,
    inputsToSave,
    outputsToSave,
    gradFunc: gradient as tf.GradConfig['gradFunc'],
  };
}

const none = (x: tf.Tensor) => (): tf.Tensor => tf.zeros(x.shape);

/** For a mask or an index, which tfjs will not differentiate through. */
const flat = (kernelName: string, ...inputs: string[]): tf.GradConfig =>
  mended(kernelName, inputs, (_, saved) =>
    Object.fromEntries(inputs.map((name, i) => [name, none(saved[i])])),
  );

/** tfjs's own, summed over the axes along which an input was broadcast. */
function unbroadcast(kernelName: string): tf.GradConfig {
  const { gradFunc } = tf.getGradient(kernelName);
  return mended<tf.NamedAttrMap>(kernelName, ['a', 'b'], (dy, saved, attributes) =>
    mapValues(gradFunc(dy, saved, attributes) as Gradients, (compute, name) => () => {
      const [gradient, { shape }] = [compute(), saved[name === 'a' ? 0 : 1]];
      if (tf.util.arraysEqual(gradient.shape, shape)) return gradient;
      return tf.reshape(
        tf.sum(gradient, tf.backend_util.getReductionAxes(shape, gradient.shape)),
        shape,
      );
    }),
  );
}

const oneHot = (indices: tf.Tensor, size: number): tf.Tensor =>
  tf.cast(tf.equal(tf.expandDims(indices, -1), tf.range(0, size, 1, 'int32')), 'float32');

/** The gradient of taking `indices` along one axis of a tensor of `shape`. */
function gatherGradient(
  dy: tf.Tensor,
  shape: number[],
  axis: number,
  indices: tf.Tensor,
): tf.Tensor {
  const before = sizeOf(shape.slice(0, axis));
  const rows = tf.transpose(tf.reshape(dy, [before, indices.size, -1]), [1, 0, 2]);
  const sums = tf.matMul(
    oneHot(tf.reshape(indices, [-1]), shape[axis]),
    tf.reshape(rows, [indices.size, -1]),
    true,
  );
  return tf.reshape(tf.transpose(tf.reshape(sums, [shape[axis], before, -1]), [1, 0, 2]), shape);
}

/** The gradient of an operation on `x` whose place `i` along each axis is taken from `from(axis, i)`. */
const pickGradient = (
  dy: tf.Tensor,
  x: tf.Tensor,
  from: (axis: number, i: number) => number,
): tf.Tensor =>
  x.shape.reduce((gradient, size, axis) => {
    const places = Int32Array.from({ length: gradient.shape[axis] }, (_, i) => from(axis, i));
    if (places.length === size && places.every((place, i) => place === i)) return gradient;
    return gatherGradient(gradient, gradient.shape.with(axis, size), axis, tf.tensor(places));
  }, dy);

const MENDED = [
  ...['Maximum', 'Minimum', 'SquaredDifference', 'BatchMatMul'].map(unbroadcast),
  ...[
    'Equal',
    'NotEqual',
    'Greater',
    'GreaterEqual',
    'Less',
    'LessEqual',
    'LogicalAnd',
    'LogicalOr',
  ].map((name) => flat(name, 'a', 'b')),
  ...['LogicalNot', 'ArgMax', 'ArgMin', 'ZerosLike', 'OnesLike'].map((name) => flat(name, 'x')),
  flat('OneHot', 'indices'),

  mended<tf.GatherV2Attrs>('GatherV2', ['x', 'indices'], (dy, [x, indices], { axis }) => ({
    x: () => gatherGradient(dy, x.shape, tf.util.parseAxisParam(axis, x.shape)[0], indices),
    indices: none(indices),
  })),
  mended<tf.StridedSliceAttrs>('StridedSlice', ['x'], (dy, [x], attributes) => {
    const { begin, end, strides } = stridesOf(x.shape, attributes);
    const counts = begin.map((first, axis) => Math.ceil((end[axis] - first) / strides[axis]));
    return {
      x: () =>
        pickGradient(tf.reshape(dy, counts), x, (axis, i) => begin[axis] + i * strides[axis]),
    };
  }),
  mended<tf.MirrorPadAttrs>('MirrorPad', ['x'], (dy, [x], { paddings }) => ({
    x: () =>
      pickGradient(dy, x, (axis, i) => {
        const last = x.shape[axis] - 1;
        return last - Math.abs(last - Math.abs(i - paddings[axis][0]));
      }),
  })),
  mended<tf.CumsumAttrs>('Cumsum', [], (dy, _, { axis, exclusive, reverse }) => ({
    x: () => tf.cumsum(dy, axis, exclusive, !reverse),
  })),
  mended<tf.TopKAttrs, tf.Tensor[]>(
    'TopK',
    ['x'],
    ([dy], [x, indices]) => ({
      x: () => tf.sum(tf.mul(oneHot(indices, x.shape[x.rank - 1]), tf.expandDims(dy, -1)), -2),
    }),
    [false, true],
  ),
  mended('Conv2D', ['x', 'filter'], WINDOW_GRADIENTS.Conv2D),
  mended('DepthwiseConv2dNative', ['x', 'filter'], WINDOW_GRADIENTS.DepthwiseConv2dNative),
  mended('AvgPool', ['x'], WINDOW_GRADIENTS.AvgPool),
  mended('MaxPool', ['x'], WINDOW_GRADIENTS.MaxPool, [true]),
];

export function withGradientOverrides<T>(compute: () => T): T {
  const own = MENDED.map(({ kernelName }) => tf.getGradient(kernelName));
  for (const config of MENDED) tf.registerGradient(config);
  try {
    return compute();
  } finally {
    for (const [i, { kernelName }] of MENDED.entries()) {
      if (own[i]) tf.registerGradient(own[i]);
      else tf.unregisterGradient(kernelName);
    }
  }
}
