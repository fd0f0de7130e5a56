// Strassen's matrix product, in Winograd's form: seven products of quarters in place of eight.
import type { GraphBuilder } from '../../graph/builder.js';

/** Below this size, the fifteen sums cost as much as the product that they save. */
const LEAST_SIZE = 1_536;

/** Of a product of [rows, terms] with [terms, columns]. */
export type Sizes = [rows: number, terms: number, columns: number];

/** Whether cutting such a product into quarters is possible, and gains. */
export const suitsStrassen = (sizes: Sizes, least = LEAST_SIZE): boolean =>
  sizes.every((size) => size >= least && size % 2 === 0);

/** Top left, top right, bottom left and bottom right. */
function quarters(graph: GraphBuilder, matrix: string, rows: number, columns: number): string[] {
  const corner = (row: number, column: number): string =>
    graph.integers([(row * rows) / 2, (column * columns) / 2]);
  return [0, 1].flatMap((row) =>
    [0, 1].map((column) =>
      graph.node('Slice', [matrix, corner(row, column), corner(row + 1, column + 1)]),
    ),
  );
}

/** The product of two matrices of fixed sizes. With `transposeRight`, that one is [columns, terms]. */
export function strassenProduct(
  graph: GraphBuilder,
  [left, right]: string[],
  sizes: Sizes,
  { transposeRight = false, least = LEAST_SIZE } = {},
): string {
  if (!suitsStrassen(sizes, least))
    return graph.node('Gemm', [left, right], { transB: Number(transposeRight) });
  const [rows, terms, columns] = sizes;
  const times = (...factors: string[]): string =>
    strassenProduct(graph, factors, [rows / 2, terms / 2, columns / 2], { transposeRight, least });
  const plus = (a: string, b: string): string => graph.node('Add', [a, b]);
  const minus = (a: string, b: string): string => graph.node('Sub', [a, b]);
  const joined = (axis: number, ...parts: string[]): string =>
    graph.node('Concat', parts, { axis });

  const [a11, a12, a21, a22] = quarters(graph, left, rows, terms);
  const [b11, upper, lower, b22] = transposeRight
    ? quarters(graph, right, columns, terms)
    : quarters(graph, right, terms, columns);
  const [b12, b21] = transposeRight ? [lower, upper] : [upper, lower];

  const [s1, t1] = [plus(a21, a22), minus(b12, b11)];
  const [s2, t2] = [minus(s1, a11), minus(b22, t1)];
  const inAll = times(a11, b11);
  const inThree = plus(inAll, times(s2, t2));
  const inBottom = plus(inThree, times(minus(a11, a21), minus(b22, b12)));
  const inRight = times(s1, t1);
  const c11 = plus(inAll, times(a12, b21));
  const c12 = plus(plus(inThree, inRight), times(minus(a12, s2), b22));
  const c21 = minus(inBottom, times(a22, minus(t2, b21)));
  const c22 = plus(inBottom, inRight);
  return joined(0, joined(1, c11, c12), joined(1, c21, c22));
}
