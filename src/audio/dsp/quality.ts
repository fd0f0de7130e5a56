// Signal quality: bandwidth, clipping and signal-to-noise ratio.
import { concatenate, dot, mean } from '../../core/vectors.js';
import { SAMPLE_RATE } from '../limits.js';
import { hann, spectrumOf } from './spectrum.js';

/** Narrow-band speech has less than this share of its energy above `TELEPHONE_HERTZ`. */
const NARROW_BAND_FRACTION = 2e-6;
const TELEPHONE_HERTZ = 4_500;
const MAX_SPECTRA = 64;

export interface SignalQuality {
  isNarrowBand: boolean;
  /** The share of the samples that lie at the ceiling. */
  clipped: number;
  /** The SNR, with the quietest frames as the noise floor. */
  snrDecibels: number;
}

/** The mean, with values capped at their 95th percentile so that a click does not count. */
function winsorisedMean(values: Float32Array): number {
  const cap = values.toSorted()[Math.floor(0.95 * (values.length - 1))];
  return mean(values.map((value) => Math.min(value, cap)));
}

function isNarrow(frames: Float32Array[]): boolean {
  const size = frames[0].length;
  const window = hann(size);
  const chosen = frames.filter((_, i) => i % Math.ceil(frames.length / MAX_SPECTRA) === 0);
  const edge = 2 * Math.ceil((TELEPHONE_HERTZ * size) / SAMPLE_RATE);
  const [total, high] = [0, 1].map(() => new Float32Array(chosen.length));
  // No total can exceed this, so ordinary speech is settled within a few frames.
  const cap = size * mean(chosen.map((frame) => dot(frame, frame)));
  for (const [f, frame] of chosen.entries()) {
    const windowed = new Float32Array(size);
    for (let i = 0; i < size; i++) windowed[i] = frame[i] * window[i];
    const spectrum = spectrumOf(windowed, size);
    [total[f], high[f]] = [8, edge].map((from) => spectrum.subarray(from)).map((x) => dot(x, x));
    if (f % 8 === 7 && winsorisedMean(high) > NARROW_BAND_FRACTION * cap) return false;
  }
  return winsorisedMean(high) / winsorisedMean(total) < NARROW_BAND_FRACTION;
}

/** Resampling and codecs ripple a flat top, so all that is near the highest samples counts. */
function clippedFraction(samples: Float32Array): number {
  const BINS = 1_024;
  const counts = new Int32Array(BINS + 1);
  const scale = BINS / (16 * Math.sqrt(dot(samples, samples) / samples.length));
  for (let i = 0; i < samples.length; i++)
    counts[Math.min(BINS, Math.abs(samples[i]) * scale) | 0]++;
  let [bin, above] = [BINS, counts[BINS]];
  while (above < 0.001 * samples.length) above += counts[--bin];
  for (const floor = 0.88 * bin; bin - 1 >= floor;) above += counts[--bin];
  return above / samples.length;
}

/** `frames` are equal pieces of speech and of the pauses in it, of a power of two samples each. */
export function signalQuality(frames: Float32Array[]): SignalQuality {
  const energies = Float32Array.from(frames, (frame) => dot(frame, frame));
  const floor = energies.toSorted()[Math.floor(0.05 * (energies.length - 1))];
  return {
    isNarrowBand: isNarrow(frames),
    clipped: clippedFraction(concatenate(frames)),
    snrDecibels: Math.min(99, 10 * Math.log10(Math.max(1e-3, mean(energies) / floor - 1))),
  };
}

/** Bins of a 256-point spectrum, about evenly spaced in mels. */
const BAND_EDGES = [1, 2, 3, 5, 7, 10, 13, 17, 22, 28, 35, 44, 55, 68, 84, 104, 128];
const TAPER = hann(256);

/** The mean logarithm of the energy in each band, over some twenty frames. */
export function bandLevels(waveform: Float32Array): Float32Array {
  const levels = new Float32Array(BAND_EDGES.length - 1);
  const frame = new Float32Array(TAPER.length);
  const frames = 20;
  for (let f = 0; f < frames; f++) {
    const start = Math.floor((f * (waveform.length - frame.length)) / (frames - 1));
    for (let i = 0; i < frame.length; i++) frame[i] = waveform[start + i] * TAPER[i];
    const spectrum = spectrumOf(frame, frame.length);
    for (let band = 0; band < levels.length; band++) {
      const bins = spectrum.subarray(2 * BAND_EDGES[band], 2 * BAND_EDGES[band + 1]);
      levels[band] += Math.log(dot(bins, bins) + 1e-7) / frames;
    }
  }
  // With their mean removed, the levels describe the spectrum's shape and not its loudness.
  const centre = mean(levels);
  return levels.map((level) => level - centre);
}
