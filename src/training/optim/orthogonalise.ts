// The directions of Muon (Jordan et al., 2024): each matrix with its singular values brought near 1.
import * as tf from '@tensorflow/tfjs';

/** A stretch of a flat vector. With `rows`, it is one matrix. */
export interface Stretch {
  size: number;
  rows?: number;
}

/** Of a·x + b·x³ + c·x⁵. So many rounds of it take any value from 0.002 to 1 to between 0.68 and 1.21. */
const [A, B, C] = [3.4445, -4.775, 2.0315];
const ROUNDS = 5;

/** A taller matrix is taken in bands, so that the cost for each weight does not grow with the width. */
const MOST_ROWS = 128;

/** The root mean square of AdamW's steps, so that the two share a learning rate (Liu et al., 2025). */
const STEP_SIZE = 0.2;

/** The Newton-Schulz iteration on a stack of matrices. */
function nearOrthogonal(stack: tf.Tensor): tf.Tensor {
  const [, rows, columns] = stack.shape as number[];
  if (rows > columns)
    return tf.transpose(nearOrthogonal(tf.transpose(stack, [0, 2, 1])), [0, 2, 1]);
  let x = tf.div(stack, tf.add(tf.sqrt(tf.sum(tf.square(stack), [1, 2], true)), 1e-12));
  for (let round = 0; round < ROUNDS; round++) {
    const gram = tf.matMul(x, x, false, true);
    const odd = tf.add(tf.mul(gram, B), tf.mul(tf.matMul(gram, gram), C));
    x = tf.add(tf.mul(x, A), tf.matMul(odd, x));
  }
  return tf.mul(x, STEP_SIZE * Math.sqrt(columns));
}

/** The most rows, up to the limit, that cut a matrix into equal bands; or all, if those would be thin. */
function bandOf(rows: number): number {
  for (let band = Math.min(rows, MOST_ROWS); band > MOST_ROWS / 4; band--)
    if (rows % band === 0) return band;
  return rows;
}

/** `flat` with each of its matrices orthogonalised. The stretches that are no matrix come from `rest`. */
export function orthogonalised(flat: tf.Tensor, stretches: Stretch[], rest = flat): tf.Tensor {
  let end = 0;
  return tf.concat(
    stretches.map(({ size, rows }) => {
      const own = tf.slice(rows ? flat : rest, [(end += size) - size], [size]);
      if (!rows) return own;
      return tf.reshape(nearOrthogonal(tf.reshape(own, [-1, bandOf(rows), size / rows])), [size]);
    }),
  );
}
