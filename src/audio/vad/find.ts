// Where the speech in a recording is, how loud it is, and how well it was recorded.
import { MIN_SECONDS, SAMPLE_RATE } from '../limits.js';
import { type SignalQuality, signalQuality } from '../dsp/quality.js';
import { mean } from '../../core/vectors.js';
import { findClicks, without } from './clicks.js';
import { writeLevelled } from './level.js';
import { framesOf, levelOf, quantile, type Run, speechRuns, within } from './runs.js';
import { FRAME, type VadModel } from './silero.js';

/** The RMS that models get speech at: that of an ordinary recording. */
export const SPEECH_LEVEL = 0.05;

/** What is kept on each side of speech, and the longest pause that is kept whole, in samples. */
const MARGIN = 0.1 * SAMPLE_RATE;
const PAUSE = 0.3 * SAMPLE_RATE;

/** The quality is judged on about this much of the speech. */
const SAMPLE_FRAMES = 1_000;

/** Samples from `start` up to `end`, and their DC offset. */
export type Span = [start: number, end: number, offset: number];

export interface Speech extends SignalQuality {
  spans: Span[];
  /** What brings the speech to its level. */
  gain: number;
  /** After the gain, no knock or bang may exceed this. */
  limit: number;
}

/** Padding has no place in a margin: its logarithm would outweigh the speech in a clip's mean. */
function withoutPadding(waveform: Float32Array, [start, end]: number[], swing: number): number[] {
  const isFlat = (from: number): boolean =>
    waveform.subarray(from, from + 32).every((x) => Math.abs(x - waveform[from]) <= swing);
  while (end - start > FRAME && isFlat(start)) start += 32;
  while (end - start > FRAME && isFlat(end - 32)) end -= 32;
  return [start, end];
}

function spansOf(waveform: Float32Array, runs: Run[], level: number, clicks: number[][]): Span[] {
  const spans: number[][] = [];
  for (const [first, end] of runs) {
    const last = spans.at(-1);
    const stop = Math.min(waveform.length, end * FRAME + MARGIN);
    if (last && first * FRAME - (last[1] - MARGIN) <= PAUSE) last[1] = stop;
    else spans.push([Math.max(0, first * FRAME - MARGIN), stop]);
  }
  return spans.flatMap((span) => {
    const parts = without(withoutPadding(waveform, span, 1e-3 * level), clicks);
    const [sum, count] = parts.reduce(
      ([sum, count], [a, b]) => [sum + mean(waveform.subarray(a, b)) * (b - a), count + b - a],
      [0, 0],
    );
    return parts.map(([start, end]): Span => [start, end, sum / count]);
  });
}

function centred(samples: Float32Array, offset: number): Float32Array {
  const result = new Float32Array(samples.length);
  writeLevelled(samples, result, offset);
  return result;
}

const samplesIn = (spans: Span[]): number =>
  spans.reduce((sum, [start, end]) => sum + end - start, 0);

/** Null if there is too little to be called speech. */
export async function findSpeech(model: VadModel, waveform: Float32Array): Promise<Speech | null> {
  const frames = framesOf(waveform);
  const runs = await speechRuns(model, waveform, frames);
  if (runs.length === 0) return null;
  const level = levelOf(within(frames.energies, runs));
  const usualPeak = quantile(within(frames.peaks, runs), 0.9);
  const spans = spansOf(waveform, runs, level, findClicks(waveform, frames, usualPeak));
  if (level === 0 || samplesIn(spans) < MIN_SECONDS * SAMPLE_RATE) return null;
  const gain = SPEECH_LEVEL / level;
  const stride = Math.ceil(samplesIn(spans) / FRAME / SAMPLE_FRAMES) * FRAME;
  const sample: Float32Array[] = [];
  for (const [start, end, offset] of spans) {
    for (let at = start; at + FRAME <= end; at += stride)
      sample.push(centred(waveform.subarray(at, at + FRAME), offset));
  }
  if (sample.length === 0) return null;
  return { spans, gain, limit: 4 * gain * usualPeak, ...signalQuality(sample) };
}

export const NO_SPEECH = 'no speech was found in it (--no-vad uses all of its sound)';

/**
 * Whether so few of a corpus's clips lack speech that they may be whispers or mumbles which the
 * detector missed. They are then used whole, since leaving out the hardest clips flatters a model.
 */
export const areRare = (speechless: number, clips: number): boolean => speechless <= 0.01 * clips;
