// Pitch shifting by a phase vocoder and resampling. Formants move with the pitch.
import { inverseStft, stft } from '../dsp/frames.js';
import { SAMPLE_RATE } from '../limits.js';
import { resample } from '../dsp/resample.js';

const [SIZE, HOP] = [512, 128];
const BINS = SIZE / 2 + 1;

function polar(spectrum: Float32Array): Record<'magnitude' | 'phase', Float32Array> {
  const [magnitude, phase] = [new Float32Array(BINS), new Float32Array(BINS)];
  for (let k = 0; k < BINS; k++) {
    magnitude[k] = Math.sqrt(spectrum[2 * k] ** 2 + spectrum[2 * k + 1] ** 2);
    phase[k] = Math.atan2(spectrum[2 * k + 1], spectrum[2 * k]);
  }
  return { magnitude, phase };
}

/** `ratio` times as long, at the same pitch. */
function timeStretch(signal: Float32Array, ratio: number): Float32Array {
  const frames = stft(signal, SIZE, HOP).map(polar);
  const silence = polar(new Float32Array(2 * BINS));
  const phase = Float64Array.from(frames[0].phase);
  const spectra = Array.from({ length: Math.ceil(frames.length * ratio) }, (_, t) => {
    const [index, fraction] = [Math.floor(t / ratio), (t / ratio) % 1];
    const [before = silence, after = silence] = frames.slice(index, index + 2);
    const spectrum = new Float32Array(2 * BINS);
    for (let k = 0; k < BINS; k++) {
      const magnitude = (1 - fraction) * before.magnitude[k] + fraction * after.magnitude[k];
      spectrum[2 * k] = magnitude * Math.cos(phase[k]);
      spectrum[2 * k + 1] = magnitude * Math.sin(phase[k]);
      // Frames are read and written one hop apart, so the advance needs no unwrapping.
      phase[k] += after.phase[k] - before.phase[k];
    }
    return spectrum;
  });
  return inverseStft(spectra, HOP, Math.round(signal.length * ratio));
}

/** As many samples as `signal`, higher by `semitones`. */
export function shiftPitch(signal: Float32Array, semitones: number): Float32Array {
  const ratio = 2 ** (semitones / 12);
  const shifted = resample(
    timeStretch(signal, ratio),
    Math.floor(SAMPLE_RATE * ratio),
    SAMPLE_RATE,
    'plain',
  );
  const result = new Float32Array(signal.length);
  result.set(shifted.subarray(0, signal.length));
  return result;
}
