// Strided and grouped convolution over a grid: activations are [clips, channels, height, frames].
import * as tf from '@tensorflow/tfjs';
import { CHANNELS } from './convolution.js';
import { withGradient } from './gradients.js';
import { integerConvolution, isWide } from './int8.js';
import { fusedOp, tracedPrecision } from './tracer.js';

/** Along the height, and along time. */
type Pair = [number, number];

interface Geometry {
  strides: Pair;
  /** Zeros added at each end. */
  padding: Pair;
  groups: number;
}

const gridOf = ({ shape }: tf.Tensor): number[] => shape.slice(2);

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
  const grid = gridOf(x).map(
    (size, i) => Math.floor((size + 2 * padding[i] - gridOf(weight)[i]) / strides[i]) + 1,
  );
  const [outputs, inputs, height, taps] = weight.shape as number[];
  const inIntegers =
    tracedPrecision() !== 'fp32' && groups === 1 && isWide(outputs, inputs, height * taps);
  const attributes = attributesOf(geometry);
  return fusedOp(
    [x, weight],
    [[x.shape[0], weight.shape[0], ...grid]],
    (graph, names) => [
      inIntegers
        ? integerConvolution(
            graph,
            [names[0], x.shape],
            [names[1], weight.shape],
            undefined,
            attributes,
          )
        : graph.node('Conv', names, attributes),
    ],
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
  const [rows, frames] = gridOf(x).map((size, i) => size + 2 * padding[i]);
  // What the last stride left over takes no part in the output, and so has no gradient.
  const unread = [rows, frames].map((size, i) => (size - gridOf(weight)[i]) % strides[i]);
  return fusedOp(
    [dy, weight],
    [x.shape],
    (graph, names) => [
      graph.node('ConvTranspose', names, { ...attributesOf(geometry), output_padding: unread }),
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

/** `count` places of the grid, from `start`, `strides` apart. */
function sampled(x: tf.Tensor, start: Pair, count: number[], strides: Pair): tf.Tensor {
  const ends = start.map((first, i) => first + (count[i] - 1) * strides[i] + 1);
  const leading = x.shape.slice(0, 2);
  return fusedOp(
    [x],
    [[...leading, ...count]],
    (graph, [name]) => [
      graph.node('Slice', [
        name,
        ...[start, ends, [2, 3], strides].map((each) => graph.integers(each)),
      ]),
    ],
    () => [tf.stridedSlice(x, [0, 0, ...start], [...leading, ...ends], [1, 1, ...strides])],
  )[0];
}

/** One matrix product for each tap, over all clips and places at once. */
function weightGradient(
  dy: tf.Tensor,
  x: tf.Tensor,
  weight: tf.Tensor,
  { strides, padding, groups }: Geometry,
): tf.Tensor {
  const grouped = (rows: tf.Tensor): tf.Tensor =>
    tf.reshape(rows, [groups, rows.shape[0] / groups, -1]);
  const outputs = grouped(tf.transpose(dy, [1, 0, 2, 3]));
  const inputs = tf.transpose(padded(x, padding), [1, 0, 2, 3]);
  const [height, width] = gridOf(weight);
  const taps = Array.from({ length: height * width }, (_, tap) => {
    const seen = sampled(inputs, [Math.floor(tap / width), tap % width], gridOf(dy), strides);
    return tf.reshape(tf.matMul(outputs, grouped(seen), false, true), [1, -1]);
  });
  return tf.reshape(tf.transpose(tf.concat(taps)), weight.shape);
}

/** Cross-correlates with `weight` [out, in / groups, height, frames]. */
export function convolveGrid(
  x: tf.Tensor,
  weight: tf.Tensor,
  { strides = [1, 1], padding = [0, 0], groups = 1 }: Partial<Geometry> = {},
): tf.Tensor {
  if (x.shape[CHANNELS] !== (weight.shape[1] as number) * groups)
    throw new Error(`cannot convolve [${x.shape}] with [${weight.shape}]`);
  const geometry = { strides, padding, groups };
  return withGradient([x, weight], () => ({
    value: forward(x, weight, geometry),
    saved: [x, weight],
    backward: (dy, [x, weight]) => [
      inputGradient(dy, x, weight, geometry),
      weightGradient(dy, x, weight, geometry),
    ],
  }));
}
