// Where the speech in a recording is, how loud it is, and how well it was recorded.
import { MIN_SECONDS, SAMPLE_RATE } from '../limits.js';
import { type SignalQuality, signalQuality } from '../dsp/quality.js';
import { mean } from '../../core/vectors.js';
import { findClicks, removeClicks } from './clicks.js';
import { writeNormalised } from './level.js';
import {
  frameStatistics,
  robustRms,
  quantile,
  type Run,
  speechRuns,
  valuesInRuns,
} from './runs.js';
import { FRAME, type VadModel } from './silero.js';

/** The RMS that speech is normalised to, which is that of an ordinary recording. */
export const SPEECH_RMS = 0.05;

/** In samples: the margin kept on each side of speech, and the longest pause that is kept whole. */
const MARGIN = 0.1 * SAMPLE_RATE;
const MAX_PAUSE = 0.3 * SAMPLE_RATE;

/** Signal quality is measured on about this many frames of the speech. */
const QUALITY_FRAMES = 1_000;

/** Samples from `start` up to `end`, and their DC offset. */
type Span = [start: number, end: number, offset: number];

export interface Speech extends SignalQuality {
  spans: Span[];
  /** The gain that brings the speech to `SPEECH_RMS`. */
  gain: number;
  /** After the gain, samples are clipped to ±limit, which bounds knocks and bangs. */
  limit: number;
}

/** Trims flat padding from a span, as its log energy would outweigh the speech in a clip's mean. */
function trimPadding(waveform: Float32Array, [start, end]: number[], tolerance: number): number[] {
  const isFlat = (from: number): boolean =>
    waveform.subarray(from, from + 32).every((x) => Math.abs(x - waveform[from]) <= tolerance);
  while (end - start > FRAME && isFlat(start)) start += 32;
  while (end - start > FRAME && isFlat(end - 32)) end -= 32;
  return [start, end];
}

function spansOf(waveform: Float32Array, runs: Run[], level: number, clicks: number[][]): Span[] {
  const spans: number[][] = [];
  for (const [first, end] of runs) {
    const last = spans.at(-1);
    const stop = Math.min(waveform.length, end * FRAME + MARGIN);
    if (last && first * FRAME - (last[1] - MARGIN) <= MAX_PAUSE) last[1] = stop;
    else spans.push([Math.max(0, first * FRAME - MARGIN), stop]);
  }
  return spans.flatMap((span) => {
    const parts = removeClicks(trimPadding(waveform, span, 1e-3 * level), clicks);
    const [sum, count] = parts.reduce(
      ([sum, count], [a, b]) => [sum + mean(waveform.subarray(a, b)) * (b - a), count + b - a],
      [0, 0],
    );
    return parts.map(([start, end]): Span => [start, end, sum / count]);
  });
}

function removeDc(samples: Float32Array, offset: number): Float32Array {
  const result = new Float32Array(samples.length);
  writeNormalised(samples, result, offset);
  return result;
}

const samplesIn = (spans: Span[]): number =>
  spans.reduce((sum, [start, end]) => sum + end - start, 0);

/** Returns null if there is too little speech. */
export async function findSpeech(model: VadModel, waveform: Float32Array): Promise<Speech | null> {
  const frames = await frameStatistics(waveform);
  const runs = await speechRuns(model, waveform, frames);
  if (runs.length === 0) return null;
  const level = robustRms(valuesInRuns(frames.energies, runs));
  const typicalPeak = quantile(valuesInRuns(frames.peaks, runs), 0.9);
  const spans = spansOf(waveform, runs, level, findClicks(waveform, frames, typicalPeak));
  if (level === 0 || samplesIn(spans) < MIN_SECONDS * SAMPLE_RATE) return null;
  const gain = SPEECH_RMS / level;
  const stride = Math.ceil(samplesIn(spans) / FRAME / QUALITY_FRAMES) * FRAME;
  const sample: Float32Array[] = [];
  for (const [start, end, offset] of spans) {
    for (let at = start; at + FRAME <= end; at += stride)
      sample.push(removeDc(waveform.subarray(at, at + FRAME), offset));
  }
  if (sample.length === 0) return null;
  return { spans, gain, limit: 4 * gain * typicalPeak, ...signalQuality(sample) };
}

export const NO_SPEECH = 'no speech was found in it (--no-vad uses all of its sound)';

/**
 * Whether so few of a corpus's clips lack speech that they may be whispers or mumbles which VAD
 * missed. They are then used whole, since leaving out the hardest clips flatters a model.
 */
export const areLikelyVadMisses = (speechless: number, clips: number): boolean =>
  speechless <= 0.01 * clips;
