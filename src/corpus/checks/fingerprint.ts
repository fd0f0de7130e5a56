// Detects that two clips are the same recording, even after transcoding, a change of gain,
// resampling or padding.
import { SAMPLE_RATE } from '../../audio/limits.js';
import { dot } from '../../core/vectors.js';

/** The number of energy marks: the times that divide a clip's energy into equal parts. */
export const MARKS = 25;

/**
 * A lossy copy correlates at least this well with its original; another take of the same words does
 * not.
 */
const MIN_CORRELATION = 0.7;
const WINDOW = SAMPLE_RATE / 4;
const MAX_SHIFT = SAMPLE_RATE / 100;

/**
 * The marks, in samples. The gaps between them depend neither on level nor on silence at the ends.
 */
export function energyMarks(waveform: Float32Array): Int32Array {
  const marks = new Int32Array(MARKS);
  const energyPerMark = dot(waveform, waveform) / (MARKS + 1);
  for (let [i, mark, sum] = [0, 0, 0]; i < waveform.length && mark < MARKS; i++) {
    sum += waveform[i] * waveform[i];
    while (mark < MARKS && sum >= (mark + 1) * energyPerMark) marks[mark++] = i;
  }
  return marks;
}

/** How much later `b` is than `a`, if most of their marks agree on that. */
export function lagBetween(a: Int32Array, b: Int32Array): number | undefined {
  const lags = a.map((mark, i) => b[i] - mark).sort();
  const lag = lags[MARKS >> 1];
  const agreeing = lags.filter((candidate) => Math.abs(candidate - lag) <= 2 * MAX_SHIFT).length;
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

/**
 * Refines the lag in a window around the sample `middle`, and then correlates the whole overlap.
 */
export function isSameRecording(
  a: Float32Array,
  b: Float32Array,
  middle: number,
  lag: number,
): boolean {
  let [best, bestLag] = [-1, lag];
  for (let candidate = lag - MAX_SHIFT; candidate <= lag + MAX_SHIFT; candidate++) {
    const value = correlation(a, b, middle - WINDOW / 2, candidate, WINDOW);
    if (value > best) [best, bestLag] = [value, candidate];
  }
  return correlation(a, b, 0, bestLag, a.length) >= MIN_CORRELATION;
}
