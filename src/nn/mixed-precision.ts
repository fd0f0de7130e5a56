// Where a bf16 step changes its type. In any other step these do nothing.
import type * as tf from '@tensorflow/tfjs';
import type { Bf16Builder } from '../tracer/bf16.js';
import { fusedOp, tracedPrecision } from '../tracer/tracer.js';
import { withGradient } from './gradients.js';

function cast(x: tf.Tensor, type: 'float32' | 'bfloat16'): tf.Tensor {
  if (tracedPrecision() !== 'bf16') return x;
  return withGradient([x], () => ({
    value: fusedOp(
      [x],
      [x.shape],
      (graph, [name]) => [(graph as Bf16Builder).cast(name, type)],
      () => [x],
    )[0],
    saved: [],
    backward: (dy) => [toFp32(dy)],
  }));
}

/** Whatever is computed from the result is in bf16 too, up to a reduction. */
export const toBf16 = (x: tf.Tensor): tf.Tensor => cast(x, 'bfloat16');

export const toFp32 = (x: tf.Tensor): tf.Tensor => cast(x, 'float32');
