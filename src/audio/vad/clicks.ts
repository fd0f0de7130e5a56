// Clicks. Even a limited one is the widest sound in a clip, and a network's attention goes to it.
import { FRAME } from './silero.js';

/** A click is this many times louder than the speech's usual peaks, and than the frames around it. */
const [OVER_SPEECH, OVER_NEIGHBOURS] = [1.5, 2.5];

/** In samples: what is cut on each side of a click, and how far a cut may move to a zero crossing. */
const [RINGING, REACH] = [24, 80];

/** The stretches to cut, in order. `peaks` and `offsets` are those of each frame. */
export function findClicks(
  waveform: Float32Array,
  { peaks, offsets }: Record<'peaks' | 'offsets', Float32Array>,
  usualPeak: number,
): number[][] {
  const clicks: number[][] = [];
  for (let f = 0; f < peaks.length; f++) {
    if (peaks[f] <= OVER_SPEECH * usualPeak) continue;
    // It may reach into one of the frames beside it.
    const at = (step: number): number => peaks[f + step] ?? 0;
    const around = Math.max(at(-2), Math.min(at(-1), at(1)), at(2));
    if (peaks[f] <= OVER_NEIGHBOURS * around) continue;
    const frame = waveform.subarray(f * FRAME, (f + 1) * FRAME);
    const isLoud = (x: number): boolean => Math.abs(x - offsets[f]) > 1.5 * around;
    const crossing = (from: number, step: number): number => {
      const isRising = (i: number): boolean =>
        waveform[i - 1] < offsets[f] && waveform[i] >= offsets[f];
      for (let i = 0; i < REACH; i++) if (isRising(from + i * step)) return from + i * step;
      return from;
    };
    clicks.push([
      crossing(f * FRAME + frame.findIndex(isLoud) - RINGING, -1),
      crossing(f * FRAME + frame.findLastIndex(isLoud) + RINGING, 1),
    ]);
  }
  return clicks;
}

/** What is left of a stretch of samples. */
export function without([start, end]: number[], clicks: number[][]): number[][] {
  const parts: number[][] = [];
  for (const [first, last] of clicks) {
    if (last <= start || first >= end) continue;
    if (first > start) parts.push([start, first]);
    start = last;
  }
  return start < end ? [...parts, [start, end]] : parts;
}
