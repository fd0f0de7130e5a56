// Within-class covariance normalisation (Hatch et al., 2006). Directions in which one voice varies
// count for less in the cosine. It is linear, so it folds into the last layer and costs nothing.
import { CholeskyDecomposition } from 'ml-matrix';
import { groupBy } from '../../core/collections.js';
import {
  addScaled,
  concatenate,
  dot,
  mean,
  meanDirection,
  meanVector,
  rowsOf,
  scaled,
} from '../../core/vectors.js';
import type { Weights } from '../../models/weights.js';

export const LAST_LAYER = ['fc.conv.weight', 'fc.conv.bias'];
const [WEIGHT, BIAS] = LAST_LAYER;

/** The lower triangle of the scatter of each group around its own mean, scaled to a mean variance of 1. */
function withinScatter(groups: Float32Array[][], size: number): Float64Array[] | undefined {
  const scatter = Array.from({ length: size }, () => new Float64Array(size));
  for (const group of groups) {
    const mean = meanVector(group);
    for (const vector of group) {
      const offset = vector.map((x, i) => x - mean[i]);
      for (let i = 0; i < size; i++)
        for (let j = 0; j <= i; j++) scatter[i][j] += offset[i] * offset[j];
    }
  }
  const variance = scatter.reduce((sum, row, i) => sum + row[i], 0) / size;
  return variance > 0 ? scatter.map((row) => row.map((x) => x / variance)) : undefined;
}

/** L such that L·Lᵀ = matrix + ridge·I, for a symmetric matrix given by its lower triangle. */
function cholesky(lower: Float64Array[], ridge: number): number[][] {
  const full = lower.map((row, i) =>
    row.map((x, j) => (i === j ? x + ridge : j < i ? x : lower[j][i])),
  );
  return new CholeskyDecomposition(full).lowerTriangularMatrix.to2DArray();
}

/** L⁻¹·rows, for a row-major matrix of as many rows as L. */
function solve(lower: number[][], rows: Float32Array): Float32Array {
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
 * The weight named `centres`, whose rows are directions among those outputs, moves with them.
 */
export function whitened(
  weights: Weights,
  projections: Float32Array[],
  voices: number[],
  shrinkage: number,
  centres?: string,
): Weights {
  const groups = Array.from(groupBy(voices.keys(), (i) => voices[i]).values(), (own) =>
    own.map((i) => projections[i]),
  );
  const scatter = withinScatter(groups, projections[0].length);
  if (!scatter) return weights;
  const lower = cholesky(scatter, shrinkage);
  const bias = weights[BIAS].data.slice();
  const middle = meanVector(projections);
  addScaled(bias, middle, -1);
  const length = mean(projections.map((row) => Math.sqrt(dot(row, row))));
  const moved = (row: Float32Array): Float32Array => {
    const point = scaled(meanDirection([row]), length);
    addScaled(point, middle, -1);
    return scaled(meanDirection([solve(lower, point)]), Math.sqrt(dot(row, row)));
  };
  return {
    ...weights,
    ...(centres &&
      weights[centres] && {
        [centres]: {
          ...weights[centres],
          data: concatenate(rowsOf(weights[centres].data, middle.length).map(moved)),
        },
      }),
    [WEIGHT]: { ...weights[WEIGHT], data: solve(lower, weights[WEIGHT].data) },
    [BIAS]: { ...weights[BIAS], data: solve(lower, bias) },
  };
}
