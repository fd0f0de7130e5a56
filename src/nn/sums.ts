// Sums along the rows of activations.
import * as tf from '@tensorflow/tfjs';
import { fusedOp, tracedPrecision, tracedTarget } from '../tracer/tracer.js';
import { toFp32 } from './mixed-precision.js';

/** On shorter rows, the overhead of a kernel that takes one row at a time outweighs its gain. */
export const MIN_LONG_ROW = 256;

const MIN_PIECE = 1_024;

/** The dot product of each pair of rows, with `a` and `b` read as `rows` rows.  Where it can, it does not store a · b. */
export function rowDots(a: tf.Tensor, b: tf.Tensor, rows: number): tf.Tensor {
  const [left, right] = [a, b].map((each) => tf.reshape(each, [rows, 1, -1]));
  const multiplied = (): tf.Tensor[] => [tf.sum(tf.mul(left, right), 2, true)];
  // WebGPU would give a whole row to one thread.
  if (a.size / rows < { cpu: MIN_LONG_ROW, cuda: 0, webgpu: Infinity }[tracedTarget()])
    return tf.reshape(multiplied()[0], [rows]);
  const [dots] = fusedOp(
    [left, right],
    [[rows, 1, 1]],
    (graph, [first, second]) => {
      // The two are the same, but the CPU's quick kernel is that for a transposed factor.
      const column =
        tracedTarget() === 'cpu'
          ? graph.node('Transpose', [second], { perm: [0, 2, 1] })
          : graph.node('Reshape', [second, graph.integers([rows, -1, 1])]);
      return [graph.node('MatMul', [first, column])];
    },
    multiplied,
  );
  return toFp32(tf.reshape(dots, [rows]));
}

/** A sum of bf16 values comes out rounded to bf16. So a row is summed in pieces, and those in fp32. */
function piecesOf(length: number): number {
  let pieces = tracedPrecision() === 'bf16' ? Math.ceil(length / MIN_PIECE) : 1;
  while (length % pieces !== 0) pieces--;
  return pieces;
}

/**
 * Each channel's sum of `x`, or of `x` · `factor`. The first axis may hold the clips, as in a 2-D
 * convolution. A GPU's quick kernel cannot reduce the axes on both sides of the channels at once.
 */
export function sumPerChannel(x: tf.Tensor, factor?: tf.Tensor): tf.Tensor {
  const [leading, channels] = x.shape as number[];
  const pieces = leading === 1 ? piecesOf(x.size / channels) : 1;
  const rows = leading * channels * pieces;
  const sums = factor ? rowDots(x, factor, rows) : tf.sum(tf.reshape(x, [rows, -1]), 1);
  if (pieces > 1) return tf.sum(tf.reshape(sums, [channels, pieces]), 1);
  return leading === 1 ? sums : tf.sum(tf.reshape(sums, [leading, channels]), 0);
}
