// A few seconds of a voice, for listening.
import { SAMPLE_RATE } from '../../audio/limits.js';
import { peakOf, rms } from '../../core/vectors.js';

const LEAD_SAMPLES = SAMPLE_RATE / 10;
const FADE_SAMPLES = SAMPLE_RATE / 50;

/** All previews are about as loud, since listeners favour the louder of two voices. */
const PREVIEW_RMS = 0.08;

/** The start of the speech, after any silence. */
export function excerptOf(waveform: Float32Array, seconds: number): Float32Array {
  const level = rms(waveform);
  const start = Math.max(0, waveform.findIndex((x) => Math.abs(x) >= level) - LEAD_SAMPLES);
  const excerpt = waveform.subarray(start, start + Math.ceil(seconds * SAMPLE_RATE));
  const gain = Math.min(PREVIEW_RMS / rms(excerpt), 0.95 / peakOf(excerpt), 1e4);
  return excerpt.map(
    (x, i) => x * gain * Math.min(1, i / FADE_SAMPLES, (excerpt.length - 1 - i) / FADE_SAMPLES),
  );
}
