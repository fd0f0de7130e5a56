// Cuts the speech of a long recording into short, overlapping windows, and embeds each.
import { SAMPLE_RATE } from '../../audio/limits.js';
import type { VadModel } from '../../audio/vad/silero.js';
import { progressBar } from '../../core/log.js';
import { mean, rms } from '../../core/vectors.js';
import { findSpeech, type Speech, SPEECH_RMS } from '../../audio/vad/find.js';
import { embedWaveform, type RunningModel } from '../embed.js';

export const WINDOW_SECONDS = 1.5;
const WINDOW = WINDOW_SECONDS * SAMPLE_RATE;
const HOP = SAMPLE_RATE;

/** VAD runs on blocks of this length, so a loud speaker elsewhere does not mask a quiet one. */
const BLOCK = 60 * SAMPLE_RATE;

/** In samples: shorter gaps are bridged, and shorter segments are dropped. */
const [MIN_PAUSE, MIN_SPEECH] = [0.05 * SAMPLE_RATE, 0.3 * SAMPLE_RATE];

/** Windows overlap, but each labels only the samples from `start` up to `end`. */
export interface Window {
  start: number;
  end: number;
  followsPause: boolean;
  embedding: Float32Array;
}

/** Removes DC, and scales to the RMS that models expect of speech. */
export function normaliseLevel(samples: Float32Array): Float32Array {
  const result = samples.slice();
  const offset = mean(result);
  for (let i = 0; i < result.length; i++) result[i] -= offset;
  const gain = SPEECH_RMS / (rms(result) || 1);
  for (let i = 0; i < result.length; i++) result[i] *= gain;
  return result;
}

/** The spans of speech in samples, and the VAD result of each block that has speech. */
export async function findSpeechSpans(
  vadModel: VadModel,
  waveform: Float32Array,
): Promise<{ speechSpans: number[][]; blocks: Speech[] }> {
  const count = Math.ceil(waveform.length / BLOCK);
  const edge = (i: number): number => Math.floor((i * waveform.length) / count);
  const [speechSpans, blocks]: [number[][], Speech[]] = [[], []];
  const progress = progressBar('finding speech', count);
  for (let i = 0; i < count; i++) {
    const speech = await findSpeech(vadModel, waveform.subarray(edge(i), edge(i + 1)));
    for (const [start, end] of speech?.spans ?? []) {
      const last = speechSpans.at(-1);
      if (last && edge(i) + start - last[1] < MIN_PAUSE) last[1] = edge(i) + end;
      else speechSpans.push([edge(i) + start, edge(i) + end]);
    }
    if (speech) blocks.push(speech);
    progress(i + 1);
  }
  return { speechSpans: speechSpans.filter(([start, end]) => end - start >= MIN_SPEECH), blocks };
}

export async function embedWindows(
  model: RunningModel,
  waveform: Float32Array,
  speechSpans: number[][],
): Promise<Window[]> {
  const slices = speechSpans.flatMap(([first, last]) => {
    const count = 1 + Math.max(0, Math.round((last - first - WINDOW) / HOP));
    const length = count === 1 ? last - first : WINDOW;
    const hop = (last - first - length) / Math.max(1, count - 1);
    const border = (i: number): number =>
      i === 0 ? first : i === count ? last : Math.round(first + (i - 0.5) * hop + length / 2);
    return Array.from({ length: count }, (_, i) => {
      const from = first + Math.round(i * hop);
      return {
        samples: waveform.subarray(from, from + length),
        start: border(i),
        end: border(i + 1),
        followsPause: i === 0,
      };
    });
  });
  const windows: Window[] = [];
  const progress = progressBar('embedding windows', slices.length);
  for (const { samples, ...position } of slices) {
    const { embedding } = await embedWaveform(model, normaliseLevel(samples));
    progress(windows.push({ ...position, embedding }));
  }
  return windows;
}
