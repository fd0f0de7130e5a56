// Rules for integrating over [0, 1].

interface PathPoint {
  at: number;
  weight: number;
}

/** Exact for polynomials of degree 2·count − 1. It never touches 0, where pooling has no gradient. */
export function gaussLegendre(count: number): PathPoint[] {
  return Array.from({ length: count }, (_, k) => {
    let root = -Math.cos((Math.PI * (k + 0.75)) / (count + 0.5));
    let slope = 1;
    // Newton's method on the Legendre polynomial, which is found by its recurrence.
    for (let round = 0; round < 8; round++) {
      let [lower, value] = [1, root];
      for (let n = 2; n <= count; n++)
        [lower, value] = [value, ((2 * n - 1) * root * value - (n - 1) * lower) / n];
      slope = (count * (root * value - lower)) / (root * root - 1);
      root -= value / slope;
    }
    return { at: (1 + root) / 2, weight: 1 / ((1 - root * root) * slope * slope) };
  });
}
