// The statistics of VIPBench. One that is undefined, such as a correlation with a constant, is NaN.

type Values = ArrayLike<number>;

export function valuesAt(values: Values, indices: readonly number[]): Float64Array {
  const picked = new Float64Array(indices.length);
  for (let i = 0; i < indices.length; i++) picked[i] = values[indices[i]];
  return picked;
}

/** The means of two variables, their variances and their covariance. */
export type Moments = Record<'x' | 'y' | 'xx' | 'yy' | 'xy', number>;

/** `counts` says how often each point is taken, as a bootstrap draws it; by default once. */
export function momentsOf(xs: Values, ys: Values, counts?: Values): Moments {
  // Sums are taken from the first point, so that a constant has a variance of exactly 0, and
  // cosines that all lie close to 1 keep their precision.
  const [x0, y0] = [xs[0], ys[0]];
  let [n, x, y, xx, yy, xy] = [0, 0, 0, 0, 0, 0];
  for (let i = 0; i < xs.length; i++) {
    const count = counts ? counts[i] : 1;
    const dx = xs[i] - x0;
    const dy = ys[i] - y0;
    n += count;
    x += count * dx;
    y += count * dy;
    xx += count * dx * dx;
    yy += count * dy * dy;
    xy += count * dx * dy;
  }
  [x, y] = [x / n, y / n];
  return { x: x0 + x, y: y0 + y, xx: xx / n - x * x, yy: yy / n - y * y, xy: xy / n - x * y };
}

export const correlationOf = ({ xx, yy, xy }: Moments): number => xy / Math.sqrt(xx * yy);

export const pearson = (xs: Values, ys: Values): number => correlationOf(momentsOf(xs, ys));

/** The indices that sort the values in ascending order. The sort is stable. */
export const argsort = (values: Values): number[] =>
  Array.from(values, (_, i) => i).sort((a, b) => values[a] - values[b]);

/** From 1 up. Equal values share the mean of their ranks. */
export function ranksOf(values: Values): Float64Array {
  const order = argsort(values);
  const ranks = new Float64Array(order.length);
  for (let first = 0, end = 1; first < order.length; first = end++) {
    while (end < order.length && values[order[end]] === values[order[first]]) end++;
    for (let i = first; i < end; i++) ranks[order[i]] = (first + end + 1) / 2;
  }
  return ranks;
}

export const spearman = (xs: Values, ys: Values): number => pearson(ranksOf(xs), ranksOf(ys));

export type Interval = [low: number, high: number];

/** The central 95% of the draws that are defined, interpolated as NumPy's percentiles are. */
export function percentileInterval(draws: Values): Interval {
  const sorted = Float64Array.from(draws).filter(Number.isFinite).sort();
  const at = (fraction: number): number => {
    const position = fraction * (sorted.length - 1);
    const below = sorted[Math.floor(position)];
    return below + (position % 1) * (sorted[Math.ceil(position)] - below);
  };
  return [at(0.025), at(0.975)];
}

/** The p-values, adjusted for the false discovery rate (Benjamini and Hochberg, 1995). */
export function benjaminiHochberg(ps: number[]): number[] {
  const order = argsort(ps);
  const adjusted = ps.slice();
  for (let rank = ps.length, minimum = 1; rank > 0; rank--) {
    const index = order[rank - 1];
    adjusted[index] = minimum = Math.min(minimum, (ps[index] * ps.length) / rank);
  }
  return adjusted;
}
