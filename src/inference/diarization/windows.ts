// Cuts speech into short, overlapping windows, and embeds each.
import { SAMPLE_RATE } from '../../audio/limits.js';
import { progressBar } from '../../core/log.js';
import { singleton } from '../../scoring/clustering.js';
import type { Window } from '../../scoring/resegmentation.js';
import { durationOf, type Span } from '../../scoring/spans.js';
import { embedWaveform } from '../embed.js';
import type { SpeakerEmbedder } from '../embedder.js';
import { samplesOf } from './speech.js';

const [WINDOW, HOP] = [SAMPLE_RATE, SAMPLE_RATE / 2];

export async function embedWindows(
  { session, audio }: SpeakerEmbedder,
  waveform: Float32Array,
  speech: Span[],
): Promise<Window[]> {
  const slices = speech.flatMap(([first, last]) => {
    const count = 1 + Math.max(0, Math.round((last - first - WINDOW) / HOP));
    const length = count === 1 ? last - first : WINDOW;
    const hop = (last - first - length) / Math.max(1, count - 1);
    const border = (i: number): number =>
      i === 0 ? first : i === count ? last : Math.round(first + (i - 0.5) * hop + length / 2);
    return Array.from({ length: count }, (_, i): { heard: Span; span: Span } => {
      const from = first + Math.round(i * hop);
      return { heard: [from, from + length], span: [border(i), border(i + 1)] };
    });
  });
  const windows: Window[] = [];
  const progress = progressBar('embedding windows', slices.length, 0, audio.call);
  for (const { heard, span } of slices) {
    const { embedding } = await embedWaveform(session, samplesOf(waveform, [heard]));
    const [embedded, own] = [heard, span].map((each) => durationOf([each]) / SAMPLE_RATE);
    progress(windows.push({ ...singleton(embedding, embedded, own), span }));
  }
  return windows;
}
