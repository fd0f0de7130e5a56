// The layers of a transformer. Activations are [clips, frames, …], and both sizes stay free.
import * as tf from '@tensorflow/tfjs';
import { ELEMENT_TYPES } from '../graph/onnx.js';
import { usesInt8 } from '../tracer/precision.js';
import { withGradient } from './gradients.js';
import { integerProduct, isWide } from './cpu/int8.js';
import { fusedOp, tracedPrecision } from '../tracer/tracer.js';
import { toBf16, toFp32 } from './mixed-precision.js';

const asMatrix = (x: tf.Tensor): tf.Tensor => tf.reshape(x, [-1, x.shape[x.rank - 1]]);

/** x·Wᵀ + b over the last axis, with `weight` [out, in]. */
export function dense(x: tf.Tensor, weight: tf.Tensor, bias: tf.Tensor): tf.Tensor {
  const shape = x.shape.with(-1, weight.shape[0]);
  const [outputs, inputs] = weight.shape as number[];
  const useInt8 = usesInt8(tracedPrecision()) && isWide(outputs, inputs);
  return withGradient([x, weight, bias], () => {
    const input = toBf16(x);
    const [product] = fusedOp(
      [input, tf.transpose(weight)],
      [shape],
      (graph, names) => [
        useInt8
          ? integerProduct(graph, names[0], [names[1], [inputs, outputs]])
          : graph.node('MatMul', names),
      ],
      () => [tf.reshape(tf.matMul(asMatrix(x), weight, false, true), shape)],
    );
    return {
      value: tf.add(toFp32(product), bias),
      saved: [input, weight],
      backward: (dy, [x, weight]) => [
        toFp32(tf.reshape(tf.matMul(asMatrix(dy), toBf16(weight)), x.shape)),
        toFp32(tf.matMul(asMatrix(dy), asMatrix(x), true)),
        tf.sum(asMatrix(dy), 0),
      ],
    };
  });
}

/** Zero mean and unit variance along one axis. */
export function standardise(x: tf.Tensor, axis: number, epsilon: number): tf.Tensor {
  const mean = (values: tf.Tensor): tf.Tensor => tf.mean(values, axis, true);
  return withGradient([x], () => {
    const centred = tf.sub(x, mean(x));
    const invStd = tf.div(1, tf.sqrt(tf.add(mean(tf.square(centred)), epsilon)));
    const value = tf.mul(centred, invStd);
    return {
      value,
      saved: [value, invStd],
      backward: (dy, [y, invStd]) => [
        tf.mul(tf.sub(tf.sub(dy, mean(dy)), tf.mul(y, mean(tf.mul(dy, y)))), invStd),
      ],
    };
  });
}

/** x·Φ(x), with the exact normal distribution. */
export function gelu(x: tf.Tensor): tf.Tensor {
  const twiceCumulative = (x: tf.Tensor): tf.Tensor => tf.add(tf.erf(tf.div(x, Math.SQRT2)), 1);
  return withGradient([x], () => ({
    value: tf.mul(tf.mul(x, twiceCumulative(x)), 0.5),
    saved: [x],
    backward: (dy, [x]) => {
      const density = tf.mul(tf.exp(tf.mul(tf.square(x), -0.5)), 1 / Math.sqrt(2 * Math.PI));
      return [tf.mul(dy, tf.add(tf.mul(twiceCumulative(x), 0.5), tf.mul(x, density)))];
    },
  }));
}

/** Reshapes the axes after the first `leadingAxes`, whose sizes it does not read. */
export function reshapeAfter(x: tf.Tensor, leadingAxes: number, rest: number[]): tf.Tensor {
  const shape = [...x.shape.slice(0, leadingAxes), ...rest];
  const sizes = [...Array<number>(leadingAxes).fill(0), ...rest];
  return withGradient([x], () => ({
    value: fusedOp(
      [x],
      [shape],
      (graph, [name]) => [graph.node('Reshape', [name, graph.integers(sizes)])],
      () => [tf.reshape(x, shape)],
    )[0],
    saved: [],
    backward: (dy) => [tf.reshape(dy, x.shape)],
  }));
}

/** [heads, n, n] to the sums of its diagonals, [heads, 2n − 1], from the lower left corner on. */
function diagonalSums(x: tf.Tensor): tf.Tensor {
  const [heads, n] = x.shape as number[];
  // Rows of 2n that are read as rows of 2n − 1 each slip one place to the right.
  const flat = tf.reshape(
    tf.pad(tf.reverse(x, 1), [
      [0, 0],
      [0, 0],
      [0, n],
    ]),
    [heads, -1],
  );
  return tf.sum(tf.reshape(tf.slice(flat, [0, 0], [heads, n * (2 * n - 1)]), [heads, n, -1]), 1);
}

/**
 * [heads, queries, keys] for the frames of `x`: the row of `table` [buckets, heads] that `buckets`
 * names for each key − query. It lists those from −maxDistance to maxDistance, and farther ones are clamped.
 */
export function relativeBias(table: tf.Tensor, buckets: Int32Array, x: tf.Tensor): tf.Tensor {
  const [[count, heads], [, frames]] = [table.shape, x.shape] as number[][];
  const maxDistance = buckets.length >> 1;
  const bucketOf = (offset: number): number =>
    buckets[Math.min(Math.max(offset, -maxDistance), maxDistance) + maxDistance];
  const lookUp = (): tf.Tensor =>
    fusedOp(
      [tf.transpose(table), x],
      [[heads, frames, frames]],
      (graph, [rows, like]) => {
        const cast = (name: string, type: 'float32' | 'int32'): string =>
          graph.node('Cast', [name], { to: ELEMENT_TYPES[type] });
        const size = graph.node('Squeeze', [graph.node('Shape', [like], { start: 1, end: 2 })]);
        const keys = graph.node('Range', [graph.scalar(0), cast(size, 'float32'), graph.scalar(1)]);
        const offsets = graph.node('Sub', [
          keys,
          graph.node('Unsqueeze', [keys, graph.integers([1])]),
        ]);
        const indices = graph.node('Clip', [
          graph.node('Add', [offsets, graph.scalar(maxDistance)]),
          graph.scalar(0),
          graph.scalar(2 * maxDistance),
        ]);
        const byOffset = graph.node(
          'Gather',
          [rows, graph.constant('int32', [buckets.length], buckets)],
          { axis: 1 },
        );
        return [graph.node('Gather', [byOffset, cast(indices, 'int32')], { axis: 1 })];
      },
      () => {
        const rows = Int32Array.from({ length: frames ** 2 }, (_, i) =>
          bucketOf((i % frames) - Math.floor(i / frames)),
        );
        return [tf.reshape(tf.gather(tf.transpose(table), rows, 1), [heads, frames, frames])];
      },
    )[0];
  return withGradient([table], () => ({
    value: lookUp(),
    saved: [],
    backward: (dy) => {
      const offsets = 2 * frames - 1;
      const membership = new Float32Array(count * offsets);
      for (let i = 0; i < offsets; i++) membership[bucketOf(i + 1 - frames) * offsets + i] = 1;
      return [tf.matMul(tf.tensor(membership, [count, offsets]), diagonalSums(dy), false, true)];
    },
  }));
}
