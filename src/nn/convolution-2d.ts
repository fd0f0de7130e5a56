// Strided and grouped 2-D convolution: activations are [clips, channels, height, frames].
// It is never in int8: wav2vec 2.0 amplifies quiet frames, which 8 bits would lose.
import * as tf from '@tensorflow/tfjs';
import type { Linear } from './batch-norm.js';
import { blockedConvolution, fitsBlock } from './cpu/blocked-convolution.js';
import { CHANNELS, TIME, timePadding } from './convolution.js';
import { withGradient } from './gradients.js';
import { fusedOp, isTracing, tracedBlock, tracedTarget } from '../tracer/tracer.js';

/** Along the height, and along time. */
type Pair = [number, number];

interface Geometry {
  strides: Pair;
  /** Zeros added at each end. */
  padding: Pair;
  groups: number;
}

const spatialSize = ({ shape }: tf.Tensor): number[] => shape.slice(2);

const attributesOf = ({
  strides,
  padding,
  groups,
}: Geometry): Record<string, number | number[]> => ({
  strides,
  pads: [...padding, ...padding],
  group: groups,
});

const padded = (x: tf.Tensor, [rows, frames]: Pair): tf.Tensor =>
  rows + frames === 0
    ? x
    : tf.pad(x, [
        [0, 0],
        [0, 0],
        [rows, rows],
        [frames, frames],
      ]);

const channelsLast = (x: tf.Tensor): tf.Tensor4D => tf.transpose(x as tf.Tensor4D, [0, 2, 3, 1]);

/** Runs one of tfjs's channels-last convolutions on each group. */
function eachGroup(
  x: tf.Tensor,
  weight: tf.Tensor,
  groups: number,
  apply: (x: tf.Tensor4D, filter: tf.Tensor4D) => tf.Tensor,
): tf.Tensor {
  const filters = tf.split(tf.transpose(weight as tf.Tensor4D, [2, 3, 1, 0]), groups, 3);
  const parts = tf
    .split(channelsLast(x), groups, 3)
    .map((part, i) => apply(part as tf.Tensor4D, filters[i] as tf.Tensor4D));
  return tf.transpose(tf.concat(parts, 3), [0, 3, 1, 2]);
}

function forward(x: tf.Tensor, weight: tf.Tensor, geometry: Geometry): tf.Tensor {
  const { strides, padding, groups } = geometry;
  if (x.shape[CHANNELS] !== (weight.shape[1] as number) * groups)
    throw new Error(`cannot convolve [${x.shape}] with [${weight.shape}]`);
  const outputSize = spatialSize(x).map(
    (size, i) => Math.floor((size + 2 * padding[i] - spatialSize(weight)[i]) / strides[i]) + 1,
  );
  return fusedOp(
    [x, weight],
    [[x.shape[0], weight.shape[0], ...outputSize]],
    (graph, names) => {
      const [block, attributes] = [tracedBlock(), attributesOf(geometry)];
      return [
        groups === 1 && fitsBlock(weight.shape, block)
          ? blockedConvolution(graph, names, weight.shape, attributes, block)
          : graph.node('Conv', names, attributes),
      ];
    },
    () => [
      eachGroup(padded(x, padding), weight, groups, (part, filter) =>
        tf.conv2d(part, filter, strides, 'valid'),
      ),
    ],
  )[0];
}

function inputGradient(
  dy: tf.Tensor,
  x: tf.Tensor,
  weight: tf.Tensor,
  geometry: Geometry,
): tf.Tensor {
  const { strides, padding, groups } = geometry;
  if (groups === 1 && Math.max(...strides) === 1) {
    // The engine's convolution is quicker than its transposed one.
    const rest = padding.map((size, i) => spatialSize(weight)[i] - 1 - size) as Pair;
    const flipped = tf.transpose(tf.reverse(weight, [2, 3]), [1, 0, 2, 3]);
    if (Math.min(...rest) >= 0) return forward(dy, flipped, { ...geometry, padding: rest });
  }
  const [rows, frames] = spatialSize(x).map((size, i) => size + 2 * padding[i]);
  // The remainder after the last stride does not affect the output, and so has no gradient.
  const outputPadding = [rows, frames].map(
    (size, i) => (size - spatialSize(weight)[i]) % strides[i],
  );
  return fusedOp(
    [dy, weight],
    [x.shape],
    (graph, names) => [
      graph.node('ConvTranspose', names, {
        ...attributesOf(geometry),
        output_padding: outputPadding,
      }),
    ],
    () => {
      const whole = eachGroup(dy, weight, groups, (part, filter) =>
        tf.conv2dTranspose(
          part,
          filter,
          [x.shape[0], rows, frames, filter.shape[2]],
          strides,
          'valid',
        ),
      );
      return [tf.slice(whole, [0, 0, ...padding], x.shape)];
    },
  )[0];
}

/** `count` frames, from `start`, `stride` apart. */
function stridedFrames(x: tf.Tensor, start: number, count: number, stride: number): tf.Tensor {
  const end = start + (count - 1) * stride + 1;
  return fusedOp(
    [x],
    [x.shape.with(TIME, count)],
    (graph, [name]) => [
      graph.node('Slice', [
        name,
        ...[start, end, TIME, stride].map((each) => graph.integers([each])),
      ]),
    ],
    () => [tf.stridedSlice(x, [0, 0, 0, start], x.shape.with(TIME, end), [1, 1, 1, stride])],
  )[0];
}

/** Moves the frames later by `lag`, or earlier. Zeros come in for those that drop out. */
function delayed(x: tf.Tensor, lag: number): tf.Tensor {
  if (lag === 0) return x;
  const frames = x.shape[TIME] as number;
  // ONNX Runtime's CPU and CUDA providers can pad by a negative amount.
  return isTracing() && tracedTarget() !== 'webgpu'
    ? tf.pad(x, timePadding(0).with(TIME, [lag, -lag]))
    : stridedFrames(padded(x, [0, Math.abs(lag)]), Math.abs(lag) - lag, frames, 1);
}

/** The rows under each tap are stacked like channels, so that a column of taps is one wide product. */
function weightGradient(
  dy: tf.Tensor,
  x: tf.Tensor,
  weight: tf.Tensor,
  { strides, padding, groups }: Geometry,
): tf.Tensor {
  const [outputs, inputs, height, width] = weight.shape as number[];
  const [clips, , rows, frames] = dy.shape as number[];
  // Where the length stays, the input or the gradient can be shifted along time, so the smaller one is.
  const keepsLength = strides[1] === 1 && frames === x.shape[TIME] && padding[1] < frames;
  const shiftsGradient = keepsLength && outputs < groups * inputs * height;
  const rowIndices = Int32Array.from(
    { length: height * rows },
    (_, i) => Math.floor(i / rows) + (i % rows) * strides[0],
  );
  const whole = padded(x, [padding[0], shiftsGradient ? 0 : padding[1]]);
  const stack = height * strides[0] === 1 ? whole : tf.gather(whole, rowIndices, 2);
  const grouped = (each: tf.Tensor): tf.Tensor =>
    tf.reshape(each, [clips * groups, -1, rows * frames]);
  const product = (seen: tf.Tensor, gradient: tf.Tensor): tf.Tensor =>
    tf.sum(
      tf.reshape(tf.matMul(grouped(seen), grouped(gradient), false, true), [clips, -1]),
      0,
      true,
    );
  const taps = [...Array(width).keys()];
  const seenBy = (tap: number): tf.Tensor => stridedFrames(stack, tap, frames, strides[1]);
  // Of a single channel all the taps are stacked, so that the far larger gradient is read once.
  const columns = shiftsGradient
    ? taps.map((tap) => product(stack, delayed(dy, tap - padding[1])))
    : groups * inputs === 1
      ? [product(tf.concat(taps.map(seenBy), CHANNELS), dy)]
      : taps.map((tap) => product(seenBy(tap), dy));
  const byTap = tf.reshape(tf.concat(columns), [width, groups, inputs * height, outputs / groups]);
  return tf.reshape(tf.transpose(byTap, [1, 3, 2, 0]), weight.shape);
}

/** The layer that cross-correlates with `weight` [out, in / groups, height, frames]. */
export function conv2dLayer(
  weight: tf.Tensor,
  { strides = [1, 1], padding = [0, 0], groups = 1 }: Partial<Geometry> = {},
): Linear {
  const geometry = { strides, padding, groups };
  return {
    weight,
    forward: (x, weight) => forward(x, weight, geometry),
    backward: (dy, x, weight) => [
      inputGradient(dy, x, weight, geometry),
      weightGradient(dy, x, weight, geometry),
    ],
  };
}

/** Applies a `conv2dLayer`, with its gradient. */
export function convolve2d(
  x: tf.Tensor,
  weight: tf.Tensor,
  geometry?: Partial<Geometry>,
): tf.Tensor {
  const layer = conv2dLayer(weight, geometry);
  return withGradient([x, weight], () => ({
    value: layer.forward(x, weight),
    saved: [x, weight],
    backward: (dy, [x, weight]) => layer.backward(dy, x, weight),
  }));
}
