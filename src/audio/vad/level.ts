// The one loop that moves samples to a level. A short command pays for each loop that V8 must compile.

/** Writes gain · (from − offset), within ±limit. `fold` of the spectrum is added mirrored. */
export function writeLevelled(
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
