// Where the speech of a long recording is, whoever speaks and however quietly.
import { SAMPLE_RATE } from '../../audio/limits.js';
import { findSpeech, type Speech, SPEECH_RMS } from '../../audio/vad/find.js';
import { writeNormalised } from '../../audio/vad/level.js';
import { progressBar } from '../../core/log.js';
import { concatenate, mean, rms } from '../../core/vectors.js';
import { type Span, subtract, unite } from '../../scoring/spans.js';
import type { AudioPlatform } from '../recording.js';

/** VAD runs on blocks of this length, each at its own level. */
const BLOCK = 60 * SAMPLE_RATE;

/** In samples: shorter gaps are bridged, and shorter segments are dropped. */
const [MIN_PAUSE, MIN_SPEECH] = [0.05 * SAMPLE_RATE, 0.3 * SAMPLE_RATE];

/** A pause of this many samples may hide a quiet speaker. */
const MIN_QUIET_TURN = 1.5 * SAMPLE_RATE;

/** Speech that is this much quieter than its block's, and this near the noise, is background. */
const [FAINT_DECIBELS, NOISY_DECIBELS] = [28, 17];

/** The spans joined, without DC, and at the level that models expect of speech. */
export function samplesOf(waveform: Float32Array, spans: Span[]): Float32Array {
  const samples = concatenate(spans.map((span) => waveform.subarray(...span)));
  writeNormalised(samples, samples, mean(samples));
  writeNormalised(samples, samples, 0, SPEECH_RMS / (rms(samples) || 1));
  return samples;
}

/** The spans of speech in samples, and the VAD result of each block that has speech. */
export async function findSpeechSpans(
  { vadModel, call }: AudioPlatform,
  waveform: Float32Array,
): Promise<{ speech: Span[]; blocks: Speech[] }> {
  const [spans, blocks]: [Span[], Speech[]] = [[], []];

  /** At the level of a loud speaker a quiet one passes for a pause, so pauses are heard again. */
  async function listen([first, last]: Span, block?: Speech): Promise<void> {
    const found = await findSpeech(vadModel, waveform.subarray(first, last));
    if (!found) return;
    if (!block) blocks.push(found);
    else if (
      20 * Math.log10(found.gain / block.gain) > FAINT_DECIBELS &&
      found.snrDecibels < NOISY_DECIBELS
    )
      return;
    const heard = found.spans.map(([start, end]): Span => [first + start, first + end]);
    spans.push(...heard);
    for (const [start, end] of subtract([[first, last]], heard))
      if (end - start >= MIN_QUIET_TURN) await listen([start, end], block ?? found);
  }

  const count = Math.ceil(waveform.length / BLOCK);
  const edge = (i: number): number => Math.floor((i * waveform.length) / count);
  const progress = progressBar('finding speech', count, 0, call);
  for (let i = 0; i < count; i++) {
    await listen([edge(i), edge(i + 1)]);
    progress(i + 1);
  }
  const speech = unite(spans, MIN_PAUSE).filter(([start, end]) => end - start >= MIN_SPEECH);
  return { speech, blocks };
}
