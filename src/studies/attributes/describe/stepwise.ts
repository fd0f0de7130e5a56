// Forward stepwise discriminant analysis of two classes, by Wilks's lambda.
import { Matrix } from 'ml-matrix';

const SIGNIFICANCE = 0.01;

/** A column is skipped if the chosen ones explain all but this fraction of its variance. */
const COLLINEAR = 1e-8;

export interface Step {
  column: number;
  /** The share of the scatter that the classes leave unexplained, with all columns so far. */
  lambda: number;
  f: number;
  p: number;
}

/** The probability that F(1, `df`) exceeds `f` (Abramowitz and Stegun, 26.7.3-4). */
export function fTail(f: number, df: number): number {
  const angle = Math.atan(Math.sqrt(f / df));
  const odd = df % 2;
  let [sum, term] = [0, Math.cos(angle) ** odd];
  for (let power = odd; power < df - 1; power += 2) {
    sum += term;
    term *= (Math.cos(angle) ** 2 * (power + 1)) / (power + 2);
  }
  const within = Math.sin(angle) * sum;
  return Math.max(0, 1 - (odd ? (2 / Math.PI) * (angle + within) : within));
}

function scatter(rows: number[][]): Matrix {
  const centred = new Matrix(rows).center('column');
  return centred.transpose().mmul(centred);
}

/** The residual scatter after regressing on `column`. */
const partialOut = (matrix: Matrix, column: number): Matrix =>
  Matrix.sub(
    matrix,
    matrix
      .getColumnVector(column)
      .mmul(matrix.getRowVector(column))
      .div(matrix.get(column, column)),
  );

/** Adds the column with the largest F for as long as that is significant. */
export function stepwiseLda(rows: number[][], labels: boolean[]): Step[] {
  let total = scatter(rows);
  let within = Matrix.add(
    scatter(rows.filter((_, i) => labels[i])),
    scatter(rows.filter((_, i) => !labels[i])),
  );
  const original = total.diag();
  const steps: Step[] = [];
  for (let lambda = 1, df = rows.length - 2; df > 0 && lambda > COLLINEAR; df--) {
    const ratios = original.map((variance, j) =>
      total.get(j, j) > COLLINEAR * variance ? Math.max(within.get(j, j), 0) / total.get(j, j) : 1,
    );
    const ratio = Math.min(...ratios);
    const [column, f] = [ratios.indexOf(ratio), df * (1 / Math.max(ratio, COLLINEAR) - 1)];
    const p = fTail(f, df);
    if (!(p < SIGNIFICANCE)) break;
    steps.push({ column, lambda: (lambda *= ratio), f, p });
    [total, within] = [partialOut(total, column), partialOut(within, column)];
  }
  return steps;
}
