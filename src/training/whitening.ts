// Within-class covariance normalisation (Hatch et al., 2006). Directions in which one voice varies
// count for less in the cosine. It is linear, so it folds into the last layer and costs nothing.
import { groupBy } from '../core/collections.js';
import { addScaled, meanOf } from '../core/vectors.js';
import type { Weights } from '../models/weights.js';

const [WEIGHT, BIAS] = ['fc.conv.weight', 'fc.conv.bias'];

/** The lower triangle of the scatter of each group around its own mean, scaled to a mean variance of 1. */
function withinScatter(groups: Float32Array[][], size: number): Float64Array[] | undefined {
  const scatter = Array.from({ length: size }, () => new Float64Array(size));
  for (const group of groups) {
    const mean = meanOf(group);
    for (const vector of group) {
      const offset = vector.map((x, i) => x - mean[i]);
      for (let i = 0; i < size; i++)
        for (let j = 0; j <= i; j++) scatter[i][j] += offset[i] * offset[j];
    }
  }
  const variance = scatter.reduce((sum, row, i) => sum + row[i], 0) / size;
  return variance > 0 ? scatter.map((row) => row.map((x) => x / variance)) : undefined;
}

/** L such that L·Lᵀ = matrix + ridge·I, in place. */
function cholesky(matrix: Float64Array[], ridge: number): Float64Array[] {
  for (const [i, row] of matrix.entries()) {
    for (let j = 0; j <= i; j++) {
      let rest = row[j];
      for (let k = 0; k < j; k++) rest -= row[k] * matrix[j][k];
      row[j] = i === j ? Math.sqrt(rest + ridge) : rest / matrix[j][j];
    }
  }
  return matrix;
}

/** L⁻¹·rows, for a row-major matrix of as many rows as L. */
function solve(lower: Float64Array[], rows: Float32Array): Float32Array {
  const result = rows.slice();
  const width = rows.length / lower.length;
  const row = (i: number): Float32Array => result.subarray(i * width, (i + 1) * width);
  for (const [i, factors] of lower.entries()) {
    for (let k = 0; k < i; k++) addScaled(row(i), row(k), -factors[k]);
    row(i).set(row(i).map((x) => x / factors[i]));
  }
  return result;
}

/**
 * The weights with their last layer centred and whitened. `projections` are that layer's outputs
 * for crops of the given `voices`. `shrinkage` is added to each variance, in units of their mean.
 */
export function whitened(
  weights: Weights,
  projections: Float32Array[],
  voices: number[],
  shrinkage: number,
): Weights {
  const groups = Array.from(groupBy(voices.keys(), (i) => voices[i]).values(), (own) =>
    own.map((i) => projections[i]),
  );
  const scatter = withinScatter(groups, projections[0].length);
  if (!scatter) return weights;
  const lower = cholesky(scatter, shrinkage);
  const bias = weights[BIAS].data.slice();
  addScaled(bias, meanOf(projections), -1);
  return {
    ...weights,
    [WEIGHT]: { ...weights[WEIGHT], data: solve(lower, weights[WEIGHT].data) },
    [BIAS]: { ...weights[BIAS], data: solve(lower, bias) },
  };
}
