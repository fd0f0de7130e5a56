// The cubic operations of post-processing. They run along rows, where ml-matrix's own walk down
// columns and take ten times as long at these sizes.
import { Matrix } from 'ml-matrix';

const rowsOf = (matrix: Matrix): Float64Array[] =>
  matrix.to2DArray().map((row) => new Float64Array(row));

/** target += gain · values, from the index `first` on. */
function addTo(target: Float64Array, values: Float64Array, gain: number, first = 0): void {
  for (let i = first; i < values.length; i++) target[i] += gain * values[i];
}

/** The dot product of each row of `a` with each of `b`. If they are the same, only the lower triangle is computed. */
export function dotProducts(a: Float64Array[], b: Float64Array[]): Float64Array[] {
  const result = a.map(() => new Float64Array(b.length));
  for (let i = 0; i < a.length; i += 2) {
    const next = Math.min(i + 1, a.length - 1);
    for (let j = 0; j < (a === b ? next + 1 : b.length); j += 4) {
      const [u, v, upper, lower] = [a[i], a[next], result[i], result[next]];
      const [w, x = w, y = w, z = w] = b.slice(j, j + 4);
      // Eight sums share six loads. A typed array ignores what is stored past its end.
      // prettier-ignore
      let uw = 0, ux = 0, uy = 0, uz = 0, vw = 0, vx = 0, vy = 0, vz = 0;
      // prettier-ignore
      for (let k = 0; k < u.length; k++) {
        const p = u[k], q = v[k], wk = w[k], xk = x[k], yk = y[k], zk = z[k];
        uw += p * wk; ux += p * xk; uy += p * yk; uz += p * zk;
        vw += q * wk; vx += q * xk; vy += q * yk; vz += q * zk;
      }
      [upper[j], upper[j + 1], upper[j + 2], upper[j + 3]] = [uw, ux, uy, uz];
      [lower[j], lower[j + 1], lower[j + 2], lower[j + 3]] = [vw, vx, vy, vz];
    }
  }
  if (a === b)
    result.forEach((row, i) => result.forEach((other, j) => j > i && (row[j] = other[i])));
  return result;
}

export const product = (a: Matrix, b: Matrix): Matrix =>
  new Matrix(dotProducts(rowsOf(a), rowsOf(b.transpose())));

/** By forward substitution. */
export function inverseOfLowerTriangular(matrix: Matrix): Matrix {
  const inverse = rowsOf(Matrix.eye(matrix.rows));
  for (const [i, row] of inverse.entries()) {
    for (let j = 0; j < i; j++) addTo(row, inverse[j].subarray(0, j + 1), -matrix.get(i, j));
    for (let j = 0; j <= i; j++) row[j] /= matrix.get(i, i);
  }
  return new Matrix(inverse);
}

function dotFrom(a: Float64Array, b: Float64Array, first: number): number {
  let sum = 0;
  for (let i = first; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

/** Householder's reduction, in place and on the upper triangle. The result is basis · matrix · basisᵀ. */
function tridiagonalise(rows: Float64Array[]): Float64Array[] {
  const size = rows.length;
  const normals: Float64Array[] = [];
  for (let k = 0; k < size - 2; k++) {
    const normal = rows[k].slice().fill(0, 0, k + 1);
    const length = Math.sqrt(dotFrom(normal, normal, k + 1));
    rows[k][k + 1] = normal[k + 1] < 0 ? length : -length;
    normal[k + 1] -= rows[k][k + 1];
    // With a squared length of 2, the reflection is I − normal · normalᵀ.
    const scale = Math.sqrt(dotFrom(normal, normal, k + 1) / 2) || 1;
    for (let i = k + 1; i < size; i++) normal[i] /= scale;
    normals.push(normal);
    const image = new Float64Array(size);
    for (let i = k + 1; i < size; i++) {
      image[i] += dotFrom(rows[i], normal, i);
      addTo(image, rows[i], normal[i], i + 1);
    }
    addTo(image, normal, -dotFrom(image, normal, k + 1) / 2);
    for (let i = k + 1; i < size; i++) {
      addTo(rows[i], image, -normal[i], i);
      addTo(rows[i], normal, -image[i], i);
    }
  }
  const basis = rowsOf(Matrix.eye(size));
  for (const [i, row] of basis.entries())
    for (let k = Math.min(i, normals.length) - 1; k >= 0; k--)
      addTo(row, normals[k], -dotFrom(row, normals[k], k + 1), k + 1);
  return basis;
}

function rotate(a: Float64Array, b: Float64Array, cos: number, sin: number): void {
  for (let i = 0; i < a.length; i++) {
    const x = a[i];
    const y = b[i];
    a[i] = cos * x + sin * y;
    b[i] = cos * y - sin * x;
  }
}

/**
 * The eigenvalues of a symmetric matrix in rising order, and its eigenvectors as rows, by QR steps
 * with Wilkinson's shift (Golub and Van Loan, Matrix Computations, section 8.3).
 */
export function symmetricEigen(matrix: Matrix): { values: number[]; vectors: Matrix } {
  const rows = rowsOf(matrix);
  const basis = tridiagonalise(rows);
  const [diagonal, beside] = [0, 1].map((d) =>
    Float64Array.from(rows, (row, i) => row[i + d] ?? 0),
  );
  const tolerance = Number.EPSILON * matrix.norm('frobenius');
  const isCoupled = (i: number): boolean => Math.abs(beside[i]) > tolerance;
  for (let last = rows.length - 1; last > 0; last--) {
    while (isCoupled(last - 1)) {
      let first = last - 1;
      while (first > 0 && isCoupled(first - 1)) first--;
      const [gap, corner] = [(diagonal[last - 1] - diagonal[last]) / 2, beside[last - 1]];
      const shift =
        diagonal[last] - corner ** 2 / (gap + (gap < 0 ? -1 : 1) * Math.hypot(gap, corner));
      let [x, bulge] = [diagonal[first] - shift, beside[first]];
      for (let k = first; k < last; k++) {
        const length = Math.hypot(x, bulge);
        const [cos, sin] = length > 0 ? [x / length, bulge / length] : [1, 0];
        if (k > first) beside[k - 1] = length;
        const turn = sin * (diagonal[k + 1] - diagonal[k]) + 2 * cos * beside[k];
        diagonal[k] += sin * turn;
        diagonal[k + 1] -= sin * turn;
        x = beside[k] = cos * turn - beside[k];
        bulge = sin * beside[k + 1];
        beside[k + 1] *= cos;
        rotate(basis[k], basis[k + 1], cos, sin);
      }
    }
  }
  const order = [...diagonal.keys()].sort((i, j) => diagonal[i] - diagonal[j]);
  return { values: order.map((i) => diagonal[i]), vectors: new Matrix(order.map((i) => basis[i])) };
}
