// Whether a waveform can be used as speech.
import { InputError } from '../../core/errors.js';
import { warn } from '../../core/log.js';
import { dot } from '../../core/vectors.js';
import { MIN_SECONDS, SAMPLE_RATE } from '../limits.js';
import { hann, spectrumOf } from './spectrum.js';

const FRAME = SAMPLE_RATE / 100;

/** A frame whose peak-to-peak range is under five steps of 16-bit audio holds only dither. */
const SILENT_PEAK_TO_PEAK = 5 / 32768;

/** Narrow-band audio has less than this share of its energy above 4.5 kHz. */
const NARROW_BAND_FRACTION = 1e-6;

export interface SilenceMeasurement {
  samples: number;
  /** How many samples lie in frames that are not silent. */
  sounding: number;
}

export function measureSilence(waveform: Float32Array): SilenceMeasurement {
  let sounding = 0;
  for (let start = 0; start < waveform.length; start += FRAME) {
    const end = Math.min(start + FRAME, waveform.length);
    let low = Infinity;
    let high = -Infinity;
    for (let i = start; i < end && !(high - low > SILENT_PEAK_TO_PEAK); i++) {
      low = Math.min(low, waveform[i]);
      high = Math.max(high, waveform[i]);
    }
    if (high - low > SILENT_PEAK_TO_PEAK) sounding += end - start;
  }
  return { samples: waveform.length, sounding };
}

/** Why the audio cannot be used, if it cannot. */
export function speechProblem({ samples, sounding }: SilenceMeasurement): string | undefined {
  const seconds = (count: number): string => `${(count / SAMPLE_RATE).toFixed(2)} s`;
  if (samples < MIN_SECONDS * SAMPLE_RATE) {
    return `too short (${seconds(samples)}; at least ${MIN_SECONDS} s is needed)`;
  }
  if (sounding >= (MIN_SECONDS * SAMPLE_RATE) / 2) return undefined;
  return sounding === 0 ? 'silent' : `silent but for ${seconds(sounding)}`;
}

/** Whether next to nothing lies above the telephone band, whatever rate the file had. */
export function isNarrowBand(waveform: Float32Array): boolean {
  const size = 512;
  const window = hann(size);
  const hop = Math.max(size, Math.floor(waveform.length / 100));
  // No total can exceed this, so ordinary speech is settled within a few frames.
  const maxTotal = size * dot(waveform, waveform);
  let [total, high] = [0, 0];
  for (
    let start = 0;
    start + size <= waveform.length && high <= NARROW_BAND_FRACTION * maxTotal;
    start += hop
  ) {
    const spectrum = spectrumOf(
      window.map((w, i) => w * waveform[start + i]),
      size,
    );
    for (let i = 8; i < spectrum.length; i++) {
      total += spectrum[i] ** 2;
      if ((i / 2) * (SAMPLE_RATE / size) > 4_500) high += spectrum[i] ** 2;
    }
  }
  return high < NARROW_BAND_FRACTION * total;
}

/** Throws if the waveform is too short, silent or not finite. `name` is for the message. */
export function requireSound(waveform: Float32Array, name: string): void {
  if (!Number.isFinite(dot(waveform, waveform)))
    throw new InputError(`${name}: holds NaN or infinite samples`, 'bad-audio');
  const problem = speechProblem(measureSilence(waveform));
  const isShort = waveform.length < MIN_SECONDS * SAMPLE_RATE;
  if (problem) throw new InputError(`${name}: ${problem}`, isShort ? 'too-short' : 'no-speech');
}

/** As `requireSound`, and warns of a narrow band. */
export function checkSpeech(waveform: Float32Array, name: string): Float32Array {
  requireSound(waveform, name);
  if (isNarrowBand(waveform)) {
    warn(`${name}: narrow-band audio, as from a telephone; scores are less reliable`);
  }
  return waveform;
}
