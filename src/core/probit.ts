/** The normal deviate of a rate, to within 0.0005 (Abramowitz and Stegun, 26.2.23). */
export function probit(rate: number): number {
  const t = Math.sqrt(-2 * Math.log(Math.max(Math.min(rate, 1 - rate), 1e-12)));
  const deviate =
    t -
    (2.515517 + 0.802853 * t + 0.010328 * t * t) /
      (1 + 1.432788 * t + 0.189269 * t * t + 0.001308 * t ** 3);
  return rate < 0.5 ? -deviate : deviate;
}
