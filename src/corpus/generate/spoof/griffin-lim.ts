// Speech from its mel spectrogram alone, with phases found by fast Griffin-Lim (Perraudin et al., 2013).
import { inverseStft, powerOf, stft } from '../../../audio/dsp/frames.js';
import { SAMPLE_RATE } from '../../../audio/limits.js';
import { melFilters } from '../../../audio/dsp/mel.js';
import type { Random } from '../../../core/random.js';

const [SIZE, HOP, MELS] = [512, 128, 80];
const ITERATIONS = 12;
const MOMENTUM = 0.9;

/** Each filter as its first bin and its weights from there. */
const FILTERS = melFilters({
  mels: MELS,
  bins: SIZE / 2 + 1,
  nyquist: SAMPLE_RATE / 2,
  symmetric: false,
}).map((row) => {
  const first = row.findIndex((weight) => weight > 0);
  return { first, weights: row.slice(first, row.findLastIndex((weight) => weight > 0) + 1) };
});

/** Takes magnitudes to mels and back: each band's mean, spread over the band again. */
function throughMels(spectrum: Float32Array): Float32Array {
  const power = powerOf(spectrum);
  const magnitudes = new Float32Array(power.length);
  for (const { first, weights } of FILTERS) {
    let [sum, total] = [0, 0];
    for (let k = 0; k < weights.length; k++) {
      sum += weights[k] * Math.sqrt(power[first + k]);
      total += weights[k];
    }
    for (let k = 0; k < weights.length; k++) magnitudes[first + k] += (weights[k] * sum) / total;
  }
  return magnitudes;
}

/** Gives `spectrum` those magnitudes, in place. */
function setMagnitudes(spectrum: Float32Array, magnitudes: Float32Array): Float32Array {
  for (let k = 0; k < magnitudes.length; k++) {
    const gain =
      magnitudes[k] / (Math.sqrt(spectrum[2 * k] ** 2 + spectrum[2 * k + 1] ** 2) + 1e-12);
    spectrum[2 * k] *= gain;
    spectrum[2 * k + 1] *= gain;
  }
  return spectrum;
}

export function griffinLim(speech: Float32Array, random: Random): Float32Array {
  const magnitudes = stft(speech, SIZE, HOP).map(throughMels);
  let signal: Float32Array = speech.map(() => random.uniform(-1, 1));
  let previous: Float32Array | undefined;
  for (let i = 0; i < ITERATIONS; i++) {
    const accelerated = signal.slice();
    if (previous && i > 1)
      for (let n = 0; n < accelerated.length; n++)
        accelerated[n] += MOMENTUM * (signal[n] - previous[n]);
    previous = signal;
    signal = inverseStft(
      stft(accelerated, SIZE, HOP).map((spectrum, t) => setMagnitudes(spectrum, magnitudes[t])),
      HOP,
      speech.length,
    );
  }
  return signal;
}
