// Helpers for writing gradients by hand.
import * as tf from '@tensorflow/tfjs';

interface Differentiated {
  value: tf.Tensor;
  /** The tensors that `backward` needs. */
  saved: tf.Tensor[];
  /** Returns one gradient for each input. */
  backward: (dy: tf.Tensor, saved: tf.Tensor[]) => tf.Tensor[];
}

export function withGradient(inputs: tf.Tensor[], forward: () => Differentiated): tf.Tensor {
  return tf.customGrad((...args) => {
    const { value, saved, backward } = forward();
    (args.at(-1) as tf.GradSaveFunc)(saved);
    return { value, gradFunc: backward };
  })(...inputs);
}

/** Computes a tensor through which no gradient flows, such as a mask. */
export const detached = (compute: () => tf.Tensor): tf.Tensor =>
  withGradient([], () => ({ value: compute(), saved: [], backward: () => [] }));

/** A comparison as ones and zeros. */
export const indicator = (compare: () => tf.Tensor): tf.Tensor =>
  detached(() => tf.cast(compare(), 'float32'));
