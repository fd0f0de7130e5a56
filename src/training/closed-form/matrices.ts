// Linear algebra on thousands of rows, for layers that are solved and not trained.
import * as tf from '@tensorflow/tfjs';
import { CholeskyDecomposition, Matrix, QrDecomposition } from 'ml-matrix';
import type { Random } from '../../core/random.js';
import { addScaled, type NdArray } from '../../core/vectors.js';
import { Compiled } from '../../engine/compile.js';
import type { EngineOptions } from '../../engine/program.js';

const SUBSPACE_ROUNDS = 10;

export const asMatrix = ({ shape, data }: NdArray): Matrix =>
  Matrix.from1DArray(shape[0], shape[1], data);

export const fromMatrix = (matrix: Matrix): NdArray => ({
  shape: [matrix.rows, matrix.columns],
  data: Float32Array.from(matrix.to1DArray()),
});

/** One result of a tfjs function, from the CPU's kernels. */
export async function computed<Name extends string>(
  inputs: Record<Name, NdArray>,
  compute: (tensors: Record<Name, tf.Tensor>) => tf.Tensor,
  { threads }: EngineOptions,
): Promise<NdArray> {
  const program = new Compiled<never, Record<Name, tf.Tensor>>(
    (tensors) => ({ result: compute(tensors) }),
    { threads },
  );
  return (await program.run(inputs).finally(() => program.release())).result;
}

/** The mean outer product of the rows. */
export const scatterOf = (rows: NdArray, engine: EngineOptions): Promise<NdArray> =>
  computed({ rows }, ({ rows }) => tf.div(tf.matMul(rows, rows, true), rows.shape[0]), engine);

/** L such that L·Lᵀ = matrix + ridge·I, for a symmetric matrix given by its lower triangle. */
export function cholesky(lower: ArrayLike<number>[], ridge: number): number[][] {
  const full = lower.map((row, i) =>
    Array.from(row, (x, j) => (i === j ? x + ridge : j < i ? x : lower[j][i])),
  );
  return new CholeskyDecomposition(full).lowerTriangularMatrix.to2DArray();
}

/** L⁻¹·rows, for a row-major matrix of as many rows as L. */
export function solve(lower: number[][], rows: Float32Array): Float32Array {
  const result = rows.slice();
  const width = rows.length / lower.length;
  const row = (i: number): Float32Array => result.subarray(i * width, (i + 1) * width);
  for (const [i, factors] of lower.entries()) {
    for (let k = 0; k < i; k++) addScaled(row(i), row(k), -factors[k]);
    row(i).set(row(i).map((x) => x / factors[i]));
  }
  return result;
}

/** Orthonormal rows that span the `count` widest directions of a scatter, by subspace iteration. */
export async function widestDirections(
  scatter: NdArray,
  count: number,
  random: Random,
  engine: EngineOptions,
): Promise<NdArray> {
  const [size] = scatter.shape;
  let basis = Matrix.rand(size, count, { random: () => random.normal() });
  for (let round = 0; round < SUBSPACE_ROUNDS; round++) {
    const turned = await computed(
      { scatter, basis: fromMatrix(basis) },
      // The second term keeps the rank, where the data have fewer directions than are asked for.
      ({ scatter, basis }) =>
        tf.add(tf.matMul(scatter, basis), tf.mul(basis, tf.mul(tf.max(scatter), 1e-4))),
      engine,
    );
    basis = new QrDecomposition(asMatrix(turned)).orthogonalMatrix;
  }
  return fromMatrix(basis.transpose());
}
