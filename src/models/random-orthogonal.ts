import { Matrix, QrDecomposition } from 'ml-matrix';
import type { Random } from '../core/random.js';

/**
 * A random matrix with orthonormal columns, or orthonormal rows if it is wide. A tall one preserves
 * cosines, and the signs of its outputs alone preserve them approximately.
 */
export function randomOrthogonal(rows: number, columns: number, random: Random): Matrix {
  if (rows < columns) return randomOrthogonal(columns, rows, random).transpose();
  const gaussian = Matrix.rand(rows, columns, { random: () => random.normal() });
  return new QrDecomposition(gaussian).orthogonalMatrix;
}
