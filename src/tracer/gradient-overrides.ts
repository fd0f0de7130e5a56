// Gradients that tfjs lacks, or gets wrong. They are registered only while one of our functions runs,
// so that other users of tfjs in the process are not affected.
import * as tf from '@tensorflow/tfjs';
import { mapValues } from '../core/collections.js';
import { sizeOf } from '../core/vectors.js';
import { stridesOf } from './kernels/indexing.js';
import { WINDOW_GRADIENTS } from './window-gradients.js';

type Gradients = Record<string, () => tf.Tensor>;

function override<Attributes, Dy = tf.Tensor>(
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

const zeroGradient = (x: tf.Tensor) => (): tf.Tensor => tf.zeros(x.shape);

/** For a mask or an index, which tfjs will not differentiate through. */
const nonDifferentiable = (kernelName: string, ...inputs: string[]): tf.GradConfig =>
  override(kernelName, inputs, (_, saved) =>
    Object.fromEntries(inputs.map((name, i) => [name, zeroGradient(saved[i])])),
  );

/** tfjs's gradient, summed over the axes along which an input was broadcast. */
function unbroadcast(kernelName: string): tf.GradConfig {
  const { gradFunc } = tf.getGradient(kernelName);
  return override<tf.NamedAttrMap>(kernelName, ['a', 'b'], (dy, saved, attributes) =>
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

/** The gradient of an operation on `x` whose index `i` along each axis is taken from `from(axis, i)`. */
const selectionGradient = (
  dy: tf.Tensor,
  x: tf.Tensor,
  from: (axis: number, i: number) => number,
): tf.Tensor =>
  x.shape.reduce((gradient, size, axis) => {
    const indices = Int32Array.from({ length: gradient.shape[axis] }, (_, i) => from(axis, i));
    if (indices.length === size && indices.every((index, i) => index === i)) return gradient;
    return gatherGradient(gradient, gradient.shape.with(axis, size), axis, tf.tensor(indices));
  }, dy);

const OVERRIDES = [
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
  ].map((name) => nonDifferentiable(name, 'a', 'b')),
  ...['LogicalNot', 'ArgMax', 'ArgMin', 'ZerosLike', 'OnesLike'].map((name) =>
    nonDifferentiable(name, 'x'),
  ),
  nonDifferentiable('OneHot', 'indices'),

  override<tf.GatherV2Attrs>('GatherV2', ['x', 'indices'], (dy, [x, indices], { axis }) => ({
    x: () => gatherGradient(dy, x.shape, tf.util.parseAxisParam(axis, x.shape)[0], indices),
    indices: zeroGradient(indices),
  })),
  override<tf.StridedSliceAttrs>('StridedSlice', ['x'], (dy, [x], attributes) => {
    const { begin, end, strides } = stridesOf(x.shape, attributes);
    const counts = begin.map((first, axis) => Math.ceil((end[axis] - first) / strides[axis]));
    return {
      x: () =>
        selectionGradient(tf.reshape(dy, counts), x, (axis, i) => begin[axis] + i * strides[axis]),
    };
  }),
  override<tf.MirrorPadAttrs>('MirrorPad', ['x'], (dy, [x], { paddings }) => ({
    x: () =>
      selectionGradient(dy, x, (axis, i) => {
        const last = x.shape[axis] - 1;
        return last - Math.abs(last - Math.abs(i - paddings[axis][0]));
      }),
  })),
  override<tf.CumsumAttrs>('Cumsum', [], (dy, _, { axis, exclusive, reverse }) => ({
    x: () => tf.cumsum(dy, axis, exclusive, !reverse),
  })),
  override<tf.TopKAttrs, tf.Tensor[]>(
    'TopK',
    ['x'],
    ([dy], [x, indices]) => ({
      x: () => tf.sum(tf.mul(oneHot(indices, x.shape[x.rank - 1]), tf.expandDims(dy, -1)), -2),
    }),
    [false, true],
  ),
  override('Conv2D', ['x', 'filter'], WINDOW_GRADIENTS.Conv2D),
  override('DepthwiseConv2dNative', ['x', 'filter'], WINDOW_GRADIENTS.DepthwiseConv2dNative),
  override('AvgPool', ['x'], WINDOW_GRADIENTS.AvgPool),
  override('MaxPool', ['x'], WINDOW_GRADIENTS.MaxPool, [true]),
];

export function withGradientOverrides<T>(compute: () => T): T {
  const originals = OVERRIDES.map(({ kernelName }) => tf.getGradient(kernelName));
  for (const config of OVERRIDES) tf.registerGradient(config);
  try {
    return compute();
  } finally {
    for (const [i, { kernelName }] of OVERRIDES.entries()) {
      if (originals[i]) tf.registerGradient(originals[i]);
      else tf.unregisterGradient(kernelName);
    }
  }
}
