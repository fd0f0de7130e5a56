// Cuts the speech of a long recording into short, overlapping windows, and embeds each.
import { SAMPLE_RATE } from '../../audio/limits.js';
import type { VadModel } from '../../audio/vad/silero.js';
import { progressBar } from '../../core/log.js';
import { mean, rms } from '../../core/vectors.js';
import { findSpeech, type Speech, SPEECH_LEVEL } from '../../audio/vad/find.js';
import { embedWaveform, type RunningModel } from '../embed.js';

export const WINDOW_SECONDS = 1.5;
const WINDOW = WINDOW_SECONDS * SAMPLE_RATE;
const HOP = SAMPLE_RATE;

/** The detector hears this much at a time, so that a quiet speaker is not drowned by a distant loud one. */
const BLOCK = 60 * SAMPLE_RATE;

/** In samples: a shorter gap is no pause, and a shorter sound says nothing of a voice. */
const [LEAST_PAUSE, LEAST_SPEECH] = [0.05 * SAMPLE_RATE, 0.3 * SAMPLE_RATE];

/** It stands for the samples from `start` up to `end`, which no other window does. */
export interface Window {
  start: number;
  end: number;
  followsPause: boolean;
  embedding: Float32Array;
}

/** Without DC, and at the level that models get speech at. */
export function levelled(samples: Float32Array): Float32Array {
  const result = samples.slice();
  const offset = mean(result);
  for (let i = 0; i < result.length; i++) result[i] -= offset;
  const gain = SPEECH_LEVEL / (rms(result) || 1);
  for (let i = 0; i < result.length; i++) result[i] *= gain;
  return result;
}

/** The stretches of speech, and what the detector said of each block that has any. */
export async function findStretches(
  vadModel: VadModel,
  waveform: Float32Array,
): Promise<{ stretches: number[][]; blocks: Speech[] }> {
  const count = Math.ceil(waveform.length / BLOCK);
  const edge = (i: number): number => Math.floor((i * waveform.length) / count);
  const [stretches, blocks]: [number[][], Speech[]] = [[], []];
  const show = progressBar('finding speech', count);
  for (let i = 0; i < count; i++) {
    const speech = await findSpeech(vadModel, waveform.subarray(edge(i), edge(i + 1)));
    for (const [start, end] of speech?.spans ?? []) {
      const last = stretches.at(-1);
      if (last && edge(i) + start - last[1] < LEAST_PAUSE) last[1] = edge(i) + end;
      else stretches.push([edge(i) + start, edge(i) + end]);
    }
    if (speech) blocks.push(speech);
    show(i + 1);
  }
  return { stretches: stretches.filter(([start, end]) => end - start >= LEAST_SPEECH), blocks };
}

export async function embedWindows(
  model: RunningModel,
  waveform: Float32Array,
  stretches: number[][],
): Promise<Window[]> {
  const plans = stretches.flatMap(([first, last]) => {
    const count = 1 + Math.max(0, Math.round((last - first - WINDOW) / HOP));
    const length = count === 1 ? last - first : WINDOW;
    const hop = (last - first - length) / Math.max(1, count - 1);
    const border = (i: number): number =>
      i === 0 ? first : i === count ? last : Math.round(first + (i - 0.5) * hop + length / 2);
    return Array.from({ length: count }, (_, i) => {
      const from = first + Math.round(i * hop);
      return {
        heard: waveform.subarray(from, from + length),
        start: border(i),
        end: border(i + 1),
        followsPause: i === 0,
      };
    });
  });
  const windows: Window[] = [];
  const show = progressBar('listening', plans.length);
  for (const { heard, ...place } of plans) {
    const { embedding } = await embedWaveform(model, levelled(heard));
    show(windows.push({ ...place, embedding }));
  }
  return windows;
}
