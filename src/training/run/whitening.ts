// Linear maps that make the cosine a better score. They fold into the last layer, and cost nothing.
import { CholeskyDecomposition, EigenvalueDecomposition, inverse, Matrix } from 'ml-matrix';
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

/** Added to each variance before flattening, in units of their mean, so that faint directions stay faint. */
const FLATTENING_SHRINKAGE = 0.5;

export interface Whitening {
  /**
   * For within-class covariance normalisation (Hatch et al., 2006), after which directions in which
   * one voice varies count for less. It is added to each variance, in units of their mean.
   */
  shrinkage?: number;
  /**
   * Each principal direction is then divided by this power of its variance. A few hundred training
   * speakers differ mostly in a few directions, and new ones differ in the others too.
   */
  flattening?: number;
}

/** The scatter of each group around its own mean, scaled to a mean variance of 1. */
function scatterOf(groups: Float32Array[][], size: number): Matrix | undefined {
  const lower = Array.from({ length: size }, () => new Float64Array(size));
  for (const group of groups) {
    const mean = meanVector(group);
    for (const vector of group) {
      const offset = vector.map((x, i) => x - mean[i]);
      for (let i = 0; i < size; i++)
        for (let j = 0; j <= i; j++) lower[i][j] += offset[i] * offset[j];
    }
  }
  const variance = lower.reduce((sum, row, i) => sum + row[i], 0) / size;
  if (!(variance > 0)) return undefined;
  return new Matrix(lower.map((row, i) => row.map((x, j) => (j > i ? lower[j][i] : x) / variance)));
}

function withinMap(scatter: Matrix, shrinkage: number): Matrix {
  const shrunk = Matrix.eye(scatter.rows, scatter.rows, shrinkage).add(scatter);
  return inverse(new CholeskyDecomposition(shrunk).lowerTriangularMatrix);
}

function flatteningMap(scatter: Matrix, power: number): Matrix {
  const { realEigenvalues: variances, eigenvectorMatrix: directions } = new EigenvalueDecomposition(
    scatter,
    { assumeSymmetric: true },
  );
  const usual = mean(variances);
  const gains = variances.map((variance) => (variance / usual + FLATTENING_SHRINKAGE) ** -power);
  return directions.clone().mulRowVector(gains).mmul(directions.transpose());
}

function mapOf(
  projections: Float32Array[],
  voices: number[],
  { shrinkage, flattening }: Whitening,
): Matrix | undefined {
  const size = projections[0].length;
  let map = Matrix.eye(size);
  if (shrinkage !== undefined) {
    const groups = Array.from(groupBy(voices.keys(), (i) => voices[i]).values(), (own) =>
      own.map((i) => projections[i]),
    );
    const within = scatterOf(groups, size);
    if (!within) return undefined;
    map = withinMap(within, shrinkage);
  }
  const total = flattening && scatterOf([projections], size);
  if (!total) return map;
  return flatteningMap(map.mmul(total).mmul(map.transpose()), flattening).mmul(map);
}

/**
 * The weights with their last layer centred and whitened. `projections` are that layer's outputs
 * for crops of the given `voices`. The weight named `centres`, whose rows are directions among
 * those outputs, moves with them.
 */
export function whitened(
  weights: Weights,
  projections: Float32Array[],
  voices: number[],
  settings: Whitening,
  centres?: string,
): Weights {
  const map = mapOf(projections, voices, settings);
  if (!map) return weights;
  const mapped = (rows: Float32Array): Float32Array =>
    Float32Array.from(
      map.mmul(Matrix.from1DArray(map.rows, rows.length / map.rows, rows)).to1DArray(),
    );
  const bias = weights[BIAS].data.slice();
  const middle = meanVector(projections);
  addScaled(bias, middle, -1);
  const length = mean(projections.map((row) => Math.sqrt(dot(row, row))));
  const moved = (row: Float32Array): Float32Array => {
    const point = scaled(meanDirection([row]), length);
    addScaled(point, middle, -1);
    return scaled(meanDirection([mapped(point)]), Math.sqrt(dot(row, row)));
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
    [WEIGHT]: { ...weights[WEIGHT], data: mapped(weights[WEIGHT].data) },
    [BIAS]: { ...weights[BIAS], data: mapped(bias) },
  };
}
