// Telling that two clips are one recording, though it was converted, levelled, resampled or padded.
import { SAMPLE_RATE } from '../../audio/limits.js';
import { dot } from '../../core/vectors.js';

/** The moments at which each further share of a clip's energy has passed. */
export const MARKS = 25;

/** A lossy codec keeps the waveform this well; another take of the same words does not. */
const LEAST_CORRELATION = 0.7;
const WINDOW = SAMPLE_RATE / 4;
const MAX_SHIFT = SAMPLE_RATE / 100;

/** In samples. Their gaps depend neither on level nor on silence at the ends. */
export function energyMarks(waveform: Float32Array): Int32Array {
  const marks = new Int32Array(MARKS);
  const share = dot(waveform, waveform) / (MARKS + 1);
  for (let [i, mark, sum] = [0, 0, 0]; i < waveform.length && mark < MARKS; i++) {
    sum += waveform[i] * waveform[i];
    while (mark < MARKS && sum >= (mark + 1) * share) marks[mark++] = i;
  }
  return marks;
}

/** How much later `b` is than `a`, if most of their marks agree on that. */
export function lagBetween(a: Int32Array, b: Int32Array): number | undefined {
  const lags = a.map((mark, i) => b[i] - mark).sort();
  const lag = lags[MARKS >> 1];
  const agreeing = lags.filter((each) => Math.abs(each - lag) <= 2 * MAX_SHIFT).length;
  return agreeing > 0.6 * MARKS ? lag : undefined;
}

function correlation(
  a: Float32Array,
  b: Float32Array,
  start: number,
  lag: number,
  length: number,
): number {
  const from = Math.max(0, start, -lag);
  const to = Math.min(a.length, start + length, b.length - lag);
  if (to <= from) return 0;
  const [x, y] = [a.subarray(from, to), b.subarray(from + lag, to + lag)];
  return dot(x, y) / Math.sqrt(dot(x, x) * dot(y, y) || 1);
}

/** Finds the exact lag around the middle of the energy, and then compares all that overlaps. */
export function isSameRecording(
  a: Float32Array,
  b: Float32Array,
  middle: number,
  lag: number,
): boolean {
  let [best, bestLag] = [-1, lag];
  for (let each = lag - MAX_SHIFT; each <= lag + MAX_SHIFT; each++) {
    const value = correlation(a, b, middle - WINDOW / 2, each, WINDOW);
    if (value > best) [best, bestLag] = [value, each];
  }
  return correlation(a, b, 0, bestLag, a.length) >= LEAST_CORRELATION;
}
