// Weighted ridge regression, for many weightings of the same rows at once, as cross-validation needs.
import * as tf from '@tensorflow/tfjs';
import { addScaled, concatenate, dot, type NdArray, rowsOf } from '../../core/vectors.js';
import { Compiled } from '../../nn/compile.js';

const MAX_ITERATIONS = 200;

/** Of the residual's norm, relative to its first. */
const TOLERANCE = 1e-3;

export interface RidgeFit {
  coefficients: Float32Array;
  /** For every row, also those without weight. */
  predictions: Float32Array;
}

/**
 * For each weighting w, minimises Σ wᵢ (xᵢ·c − yᵢ)² + penalty · |c|² by conjugate gradients.
 * `x` is [rows, columns].
 */
export async function fitRidge(
  x: NdArray,
  y: Float32Array,
  weightings: Float32Array[],
  penalty: number,
  threads?: number,
): Promise<RidgeFit[]> {
  const [rows, columns] = x.shape;
  const matrix = (all: Float32Array[]): NdArray => ({
    shape: [all.length, all[0].length],
    data: concatenate(all),
  });
  const product = new Compiled(
    ({ x, c, y, w }) => {
      const predictions = tf.matMul(c, x, false, true);
      return { predictions, gradient: tf.matMul(tf.mul(tf.sub(predictions, y), w), x) };
    },
    { threads },
  );
  const w = matrix(weightings);
  const run = (c: Float32Array[], targets: Float32Array): Promise<Record<string, NdArray>> =>
    product.run({ x, w, c: matrix(c), y: matrix([targets]) });
  try {
    const coefficients = weightings.map(() => new Float32Array(columns));
    const gradients = rowsOf((await run(coefficients, y)).gradient.data, columns);
    const directions = gradients.map((gradient) => gradient.map((value) => -value));
    const norms = gradients.map((gradient) => dot(gradient, gradient));
    const goals = norms.map((norm) => norm * TOLERANCE ** 2);
    for (let i = 0; i < MAX_ITERATIONS && norms.some((norm, k) => norm > goals[k]); i++) {
      const { gradient } = await run(directions, new Float32Array(rows));
      for (const [k, curved] of rowsOf(gradient.data, columns).entries()) {
        if (norms[k] <= goals[k]) continue;
        addScaled(curved, directions[k], penalty);
        const step = norms[k] / dot(directions[k], curved);
        addScaled(coefficients[k], directions[k], step);
        addScaled(gradients[k], curved, step);
        const norm = dot(gradients[k], gradients[k]);
        directions[k] = directions[k].map(
          (value, j) => (value * norm) / norms[k] - gradients[k][j],
        );
        norms[k] = norm;
      }
    }
    return rowsOf((await run(coefficients, y)).predictions.data, rows).map((predictions, k) => ({
      coefficients: coefficients[k],
      predictions,
    }));
  } finally {
    await product.release();
  }
}
