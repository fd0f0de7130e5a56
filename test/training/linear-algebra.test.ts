import { CholeskyDecomposition, EigenvalueDecomposition, Matrix } from 'ml-matrix';
import { expect, test } from 'vitest';
import { Random } from '../../src/core/random.js';
import {
  dotProducts,
  inverseOfLowerTriangular,
  product,
  symmetricEigen,
} from '../../src/training/postprocess/linear-algebra.js';

const random = new Random('linear algebra');
const noise = (rows, columns) => Matrix.rand(rows, columns, { random: () => random.normal() });
const distance = (a, b) => Matrix.sub(a, b).abs().max();
const gram = (matrix) => matrix.mmul(matrix.transpose());

test.each([1, 2, 3, 7, 18])('products and inverses of size %i agree with ml-matrix', (size) => {
  const [a, b] = [noise(size, 25), noise(25, size + 2)];
  expect(distance(product(a, b), a.mmul(b))).toBeLessThan(1e-12);
  const rows = a.to2DArray().map((row) => Float64Array.from(row));
  expect(distance(new Matrix(dotProducts(rows, rows)), gram(a))).toBeLessThan(1e-12);
  const lower = new CholeskyDecomposition(gram(a)).lowerTriangularMatrix;
  expect(distance(inverseOfLowerTriangular(lower).mmul(lower), Matrix.eye(size))).toBeLessThan(
    1e-12,
  );
});

test.each([
  ['one value', Matrix.diag([3])],
  ['two rows', gram(noise(2, 2))],
  ['full rank', gram(noise(31, 40))],
  ['low rank', gram(noise(40, 3))],
  ['repeated eigenvalues', gram(noise(20, 2)).add(Matrix.eye(20))],
  ['a diagonal', Matrix.diag([2, -1, 0, 2, 5])],
  ['zeros', Matrix.zeros(4, 4)],
])('the eigenvectors of a matrix with %s are orthonormal, and rebuild it', (_, matrix) => {
  const { values, vectors } = symmetricEigen(matrix);
  const { realEigenvalues } = new EigenvalueDecomposition(matrix, { assumeSymmetric: true });
  expect(distance(new Matrix([values]), new Matrix([realEigenvalues]))).toBeLessThan(1e-10);
  expect(distance(gram(vectors), Matrix.eye(matrix.rows))).toBeLessThan(1e-12);
  expect(distance(vectors.transpose().mulRowVector(values).mmul(vectors), matrix)).toBeLessThan(
    1e-10,
  );
});
