// All level normalisation shares this loop, because a short command pays for each loop that V8 must
// compile.

/**
 * Writes gain · (from − offset), clipped to ±limit. Adds the mirrored spectrum, scaled by `fold`.
 */
export function writeNormalised(
  from: Float32Array,
  to: Float32Array,
  offset: number,
  gain = 1,
  limit = Infinity,
  fold = 0,
): void {
  for (let i = 0; i < from.length; i++) {
    const x = gain * (from[i] - offset) * (1 + fold * (1 - 2 * (i & 1)));
    to[i] = Math.max(-limit, Math.min(limit, x));
  }
}
