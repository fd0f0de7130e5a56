import { Matrix, QrDecomposition } from 'ml-matrix';
import type { Random } from '../core/random.js';

/**
 * Random, with orthonormal columns; or rows, if there are fewer of those. A tall one spreads a
 * vector over more values and keeps its cosines, so their signs alone keep most of them too.
 */
export function randomOrthogonal(rows: number, columns: number, random: Random): Matrix {
  if (rows < columns) return randomOrthogonal(columns, rows, random).transpose();
  const drawn = Matrix.rand(rows, columns, { random: () => random.normal() });
  return new QrDecomposition(drawn).orthogonalMatrix;
}
