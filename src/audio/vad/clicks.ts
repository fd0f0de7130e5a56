// Click removal. Even after limiting, a click is the most broadband sound in a clip, and it draws a
// network's attention weights.
import { FRAME } from './silero.js';

/** A click exceeds the speech's typical peak, and the frames around it, by these factors. */
const [OVER_SPEECH, OVER_NEIGHBOURS] = [1.5, 2.5];

/** In samples: what is cut on each side of a click, and how far a cut may move to a zero crossing. */
const [RINGING, MAX_CUT_SHIFT] = [24, 80];

/** The sample ranges to cut, in order. `peaks` and `offsets` (DC) have one value for each frame. */
export function findClicks(
  waveform: Float32Array,
  { peaks, offsets }: Record<'peaks' | 'offsets', Float32Array>,
  typicalPeak: number,
): number[][] {
  const clicks: number[][] = [];
  for (let f = 0; f < peaks.length; f++) {
    if (peaks[f] <= OVER_SPEECH * typicalPeak) continue;
    // A click may extend into one of the adjacent frames.
    const at = (step: number): number => peaks[f + step] ?? 0;
    const around = Math.max(at(-2), Math.min(at(-1), at(1)), at(2));
    if (peaks[f] <= OVER_NEIGHBOURS * around) continue;
    const frame = waveform.subarray(f * FRAME, (f + 1) * FRAME);
    const isLoud = (x: number): boolean => Math.abs(x - offsets[f]) > 1.5 * around;
    const zeroCrossing = (from: number, step: number): number => {
      const isRising = (i: number): boolean =>
        waveform[i - 1] < offsets[f] && waveform[i] >= offsets[f];
      for (let i = 0; i < MAX_CUT_SHIFT; i++) if (isRising(from + i * step)) return from + i * step;
      return from;
    };
    clicks.push([
      zeroCrossing(f * FRAME + frame.findIndex(isLoud) - RINGING, -1),
      zeroCrossing(f * FRAME + frame.findLastIndex(isLoud) + RINGING, 1),
    ]);
  }
  return clicks;
}

/** The parts of a sample range that lie outside the clicks. */
export function removeClicks([start, end]: number[], clicks: number[][]): number[][] {
  const parts: number[][] = [];
  for (const [first, last] of clicks) {
    if (last <= start || first >= end) continue;
    if (first > start) parts.push([start, first]);
    start = last;
  }
  return start < end ? [...parts, [start, end]] : parts;
}
