// Short-time analysis and overlap-add. Frame t is centred on sample t · hop.
import { hann, signalOf, spectrumOf } from './spectrum.js';

/** `window.length` samples around `centre`, windowed, with zeros beyond the ends. */
export function windowed(signal: Float32Array, centre: number, window: Float32Array): Float32Array {
  const frame = new Float32Array(window.length);
  const start = centre - (window.length >> 1);
  for (let i = Math.max(0, -start); i < window.length && start + i < signal.length; i++)
    frame[i] = signal[start + i] * window[i];
  return frame;
}

/** Adds `frame` · `window` into `signal` around `centre`. */
export function addAround(
  signal: Float32Array,
  centre: number,
  frame: Float32Array,
  window?: Float32Array,
): void {
  const start = centre - (frame.length >> 1);
  for (let i = Math.max(0, -start); i < frame.length && start + i < signal.length; i++) {
    signal[start + i] += window ? frame[i] * window[i] : frame[i];
  }
}

export const framesIn = (samples: number, hop: number): number => Math.ceil(samples / hop) + 1;

export function stft(signal: Float32Array, size: number, hop: number): Float32Array[] {
  const window = hann(size);
  return Array.from({ length: framesIn(signal.length, hop) }, (_, t) =>
    spectrumOf(windowed(signal, t * hop, window), size),
  );
}

/** The signal whose `stft` is nearest to `spectra`. */
export function inverseStft(spectra: Float32Array[], hop: number, samples: number): Float32Array {
  const window = hann(spectra[0].length - 2);
  const [signal, weight] = [new Float32Array(samples), new Float32Array(samples)];
  for (const [t, spectrum] of spectra.entries()) {
    addAround(signal, t * hop, signalOf(spectrum), window);
    addAround(weight, t * hop, window, window);
  }
  for (let i = 0; i < samples; i++) signal[i] /= weight[i];
  return signal;
}

export function powerOf(spectrum: Float32Array): Float32Array {
  const power = new Float32Array(spectrum.length / 2);
  for (let k = 0; k < power.length; k++) power[k] = spectrum[2 * k] ** 2 + spectrum[2 * k + 1] ** 2;
  return power;
}

/** The inverse transform of a spectrum without phase, such as power (giving the autocorrelation). */
export function zeroPhaseSignal(values: Float32Array): Float32Array {
  const spectrum = new Float32Array(2 * values.length);
  for (let k = 0; k < values.length; k++) spectrum[2 * k] = values[k];
  return signalOf(spectrum);
}
