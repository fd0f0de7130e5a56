// Covariance matrices, and the linear maps that whiten and flatten them.
import { CholeskyDecomposition, EigenvalueDecomposition, inverse, Matrix } from 'ml-matrix';
import { groupBy } from '../../core/collections.js';
import { mean, meanVector } from '../../core/vectors.js';

/** Added to each variance before flattening, in units of their mean, so that noise is not amplified. */
const FLATTENING_SHRINKAGE = 0.5;

/**
 * The within-class covariance, or without `labels` the total covariance, scaled to a mean variance
 * of 1. Undefined if the vectors do not vary.
 */
export function covarianceOf(vectors: Float32Array[], labels?: number[]): Matrix | undefined {
  const size = vectors[0].length;
  const lower = Array.from({ length: size }, () => new Float64Array(size));
  for (const indices of groupBy(vectors.keys(), (i) => labels?.[i]).values()) {
    const group = indices.map((i) => vectors[i]);
    const mean = meanVector(group);
    for (const vector of group) {
      const offset = vector.map((x, i) => x - mean[i]);
      for (let i = 0; i < size; i++) {
        const [row, factor] = [lower[i], offset[i]];
        for (let j = 0; j <= i; j++) row[j] += factor * offset[j];
      }
    }
  }
  const variance = lower.reduce((sum, row, i) => sum + row[i], 0) / size;
  if (!(variance > 0)) return undefined;
  return new Matrix(lower.map((row, i) => row.map((x, j) => (j > i ? lower[j][i] : x) / variance)));
}

/** The covariance of vectors once `map` has been applied to them. */
export const covarianceAfter = (map: Matrix, covariance: Matrix): Matrix =>
  map.mmul(covariance).mmul(map.transpose());

/** Maps a covariance to the identity, after adding `shrinkage` to each variance. */
export function whiteningMatrix(covariance: Matrix, shrinkage: number): Matrix {
  const shrunk = Matrix.eye(covariance.rows, covariance.rows, shrinkage).add(covariance);
  return inverse(new CholeskyDecomposition(shrunk).lowerTriangularMatrix);
}

/** The principal `directions` as rows, the weakest first, and the `gains` that divide each by a `power` of its variance. */
export function principalComponents(
  covariance: Matrix,
  power = 0,
): { directions: Matrix; gains: number[] } {
  const { realEigenvalues: variances, eigenvectorMatrix } = new EigenvalueDecomposition(
    covariance,
    { assumeSymmetric: true },
  );
  const meanVariance = mean(variances);
  return {
    directions: eigenvectorMatrix.transpose(),
    gains: variances.map((variance) => (variance / meanVariance + FLATTENING_SHRINKAGE) ** -power),
  };
}
