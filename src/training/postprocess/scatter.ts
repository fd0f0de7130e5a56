// Covariances of vectors, and the linear maps that even them out.
import { CholeskyDecomposition, EigenvalueDecomposition, inverse, Matrix } from 'ml-matrix';
import { groupBy } from '../../core/collections.js';
import { mean, meanVector } from '../../core/vectors.js';

/** Added to each variance before flattening, in units of their mean, so that faint directions stay faint. */
const FLATTENING_SHRINKAGE = 0.5;

/** The scatter of each voice's vectors around their own mean, scaled to a mean variance of 1. Without `voices`, of all. */
export function scatterOf(vectors: Float32Array[], voices?: number[]): Matrix | undefined {
  const size = vectors[0].length;
  const lower = Array.from({ length: size }, () => new Float64Array(size));
  for (const places of groupBy(vectors.keys(), (i) => voices?.[i]).values()) {
    const group = places.map((i) => vectors[i]);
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

/** The scatter of vectors once `map` has been applied to them. */
export const scatterAfter = (map: Matrix, scatter: Matrix): Matrix =>
  map.mmul(scatter).mmul(map.transpose());

/** Makes a scatter round, once `shrinkage` is added to each variance. */
export function roundingMap(scatter: Matrix, shrinkage: number): Matrix {
  const shrunk = Matrix.eye(scatter.rows, scatter.rows, shrinkage).add(scatter);
  return inverse(new CholeskyDecomposition(shrunk).lowerTriangularMatrix);
}

/** The principal `directions` as rows, the weakest first, and the `gains` that divide each by a `power` of its variance. */
export function principal(scatter: Matrix, power = 0): { directions: Matrix; gains: number[] } {
  const { realEigenvalues: variances, eigenvectorMatrix } = new EigenvalueDecomposition(scatter, {
    assumeSymmetric: true,
  });
  const usual = mean(variances);
  return {
    directions: eigenvectorMatrix.transpose(),
    gains: variances.map((variance) => (variance / usual + FLATTENING_SHRINKAGE) ** -power),
  };
}
