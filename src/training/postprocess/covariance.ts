// Covariance matrices, and the linear maps that whiten and flatten them.
import { CholeskyDecomposition, Matrix } from 'ml-matrix';
import { groupBy } from '../../core/collections.js';
import { mean, meanVector } from '../../core/vectors.js';
import {
  dotProducts,
  inverseOfLowerTriangular,
  product,
  symmetricEigen,
} from './linear-algebra.js';

/** Added to each variance before flattening, in units of their mean, so that noise is not amplified. */
const FLATTENING_SHRINKAGE = 0.5;

/**
 * The within-class covariance, or without `labels` the total covariance, scaled to a mean variance
 * of 1. Undefined if the vectors do not vary.
 */
export function covarianceOf(vectors: Float32Array[], labels?: number[]): Matrix | undefined {
  const size = vectors[0].length;
  const columns = Array.from({ length: size }, () => new Float64Array(vectors.length));
  for (const indices of groupBy(vectors.keys(), (i) => labels?.[i]).values()) {
    const mean = meanVector(indices.map((n) => vectors[n]));
    for (const n of indices) for (let i = 0; i < size; i++) columns[i][n] = vectors[n][i] - mean[i];
  }
  const scatter = new Matrix(dotProducts(columns, columns));
  const variance = scatter.trace() / size;
  return variance > 0 ? scatter.div(variance) : undefined;
}

/** The covariance of vectors once `map` has been applied to them. */
export const covarianceAfter = (map: Matrix, covariance: Matrix): Matrix =>
  product(product(map, covariance), map.transpose());

/** Maps a covariance to the identity, after adding `shrinkage` to each variance. */
export function whiteningMatrix(covariance: Matrix, shrinkage: number): Matrix {
  const shrunk = Matrix.eye(covariance.rows, covariance.rows, shrinkage).add(covariance);
  return inverseOfLowerTriangular(new CholeskyDecomposition(shrunk).lowerTriangularMatrix);
}

/** The principal `directions` as rows, the weakest first, and the `gains` that divide each by a `power` of its variance. */
export function principalComponents(
  covariance: Matrix,
  power = 0,
): { directions: Matrix; gains: number[] } {
  const { values: variances, vectors } = symmetricEigen(covariance);
  const meanVariance = mean(variances);
  return {
    directions: vectors,
    gains: variances.map((variance) => (variance / meanVariance + FLATTENING_SHRINKAGE) ** -power),
  };
}
