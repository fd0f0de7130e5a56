// The directions of Muon (Jordan et al., 2024): each matrix with its singular values brought near 1.
import * as tf from '@tensorflow/tfjs';

/** A segment of a flat vector. With `rows`, it is one matrix. */
export interface Segment {
  size: number;
  rows?: number;
}

/** The coefficients of a·x + b·x³ + c·x⁵. Five iterations take any value from 0.002 to 1 to between 0.68 and 1.21. */
const [A, B, C] = [3.4445, -4.775, 2.0315];
const ITERATIONS = 5;

/** A taller matrix is split into bands, so that the cost for each weight does not grow with the width. */
const MAX_BAND_ROWS = 128;

/** The root mean square of AdamW's steps, so that the two share a learning rate (Liu et al., 2025). */
const UPDATE_RMS = 0.2;

/** The Newton-Schulz iteration on a stack of matrices. */
function newtonSchulz(stack: tf.Tensor): tf.Tensor {
  const [, rows, columns] = stack.shape as number[];
  if (rows > columns) return tf.transpose(newtonSchulz(tf.transpose(stack, [0, 2, 1])), [0, 2, 1]);
  let x = tf.div(stack, tf.add(tf.sqrt(tf.sum(tf.square(stack), [1, 2], true)), 1e-12));
  for (let iteration = 0; iteration < ITERATIONS; iteration++) {
    const gram = tf.matMul(x, x, false, true);
    const polynomial = tf.add(tf.mul(gram, B), tf.mul(tf.matMul(gram, gram), C));
    x = tf.add(tf.mul(x, A), tf.matMul(polynomial, x));
  }
  return tf.mul(x, UPDATE_RMS * Math.sqrt(columns));
}

/** The most rows, up to the limit, that cut a matrix into equal bands; or all, if those would be thin. */
function bandRows(rows: number): number {
  for (let band = Math.min(rows, MAX_BAND_ROWS); band > MAX_BAND_ROWS / 4; band--)
    if (rows % band === 0) return band;
  return rows;
}

/** `flat` with each of its matrices orthogonalised. The segments that are no matrix come from `rest`. */
export function orthogonalised(flat: tf.Tensor, segments: Segment[], rest = flat): tf.Tensor {
  let end = 0;
  return tf.concat(
    segments.map(({ size, rows }) => {
      const values = tf.slice(rows ? flat : rest, [(end += size) - size], [size]);
      if (!rows) return values;
      return tf.reshape(newtonSchulz(tf.reshape(values, [-1, bandRows(rows), size / rows])), [
        size,
      ]);
    }),
  );
}
