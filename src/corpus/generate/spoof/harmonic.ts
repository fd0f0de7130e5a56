// A harmonic-plus-noise vocoder: sinusoids at multiples of the pitch below a cut-off, and shaped
// noise above it and wherever there is no pitch.
import { inverseStft, powerOf, stft } from '../../../audio/dsp/frames.js';
import { SAMPLE_RATE } from '../../../audio/limits.js';
import { trackPitch } from '../../../audio/dsp/pitch.js';
import type { Random } from '../../../core/random.js';

const [SIZE, HOP] = [512, 128];
const HERTZ_PER_BIN = SAMPLE_RATE / SIZE;
const CUT_OFF = 4_500;

/** The sum of the squares of the Hann window, which relates power in a bin to amplitude. */
const WINDOW_ENERGY = (3 * SIZE) / 8;

/** How much of the noise stays between the harmonics. */
const VOICED_NOISE = 0.1;

/** The power between two frequencies, from a running sum over the bins. */
function bandPower(cumulative: Float64Array, low: number, high: number): number {
  const at = (hertz: number): number => {
    const position = Math.min(Math.max(hertz / HERTZ_PER_BIN + 0.5, 0), cumulative.length - 1.001);
    const bin = Math.floor(position);
    return cumulative[bin] + (position - bin) * (cumulative[bin + 1] - cumulative[bin]);
  };
  return Math.max(0, at(high) - at(low));
}

function runningSum(power: Float32Array): Float64Array {
  const sums = new Float64Array(power.length + 1);
  for (let k = 0; k < power.length; k++) sums[k + 1] = sums[k] + power[k];
  return sums;
}

/** Adds the harmonics, interpolating their amplitudes from each frame to the next. */
function addHarmonics(
  output: Float32Array,
  pitch: Float32Array,
  spectra: Float64Array[],
  random: Random,
): void {
  const amplitude = (t: number, k: number): number => {
    if (pitch[t] === 0 || k * pitch[t] > CUT_OFF) return 0;
    return Math.sqrt(
      (4 * bandPower(spectra[t], (k - 0.5) * pitch[t], (k + 0.5) * pitch[t])) /
        (SIZE * WINDOW_ENERGY),
    );
  };
  const offsets = Array.from({ length: 100 }, () => random.uniform(0, 2 * Math.PI));
  for (let t = 0, phase = 0; t + 1 < pitch.length; t++) {
    const hertz = ((pitch[t] || pitch[t + 1]) + (pitch[t + 1] || pitch[t])) / 2;
    const step = (2 * Math.PI * hertz) / SAMPLE_RATE;
    const [start, count] = [t * HOP, Math.min(HOP, output.length - t * HOP)];
    for (let k = 1; hertz > 0 && k * hertz < 1.1 * CUT_OFF; k++) {
      const from = amplitude(t, k);
      const slope = (amplitude(t + 1, k) - from) / HOP;
      // sin(x + step) = 2·cos(step)·sin(x) − sin(x − step)
      const twiceCos = 2 * Math.cos(k * step);
      let now = Math.sin(k * phase + offsets[k]);
      let before = Math.sin(k * (phase - step) + offsets[k]);
      for (let n = 0; n < count; n++) {
        output[start + n] += (from + slope * n) * now;
        const next = twiceCos * now - before;
        before = now;
        now = next;
      }
    }
    phase = (phase + step * HOP) % (2 * Math.PI);
  }
}

export function harmonicVocoder(speech: Float32Array, random: Random): Float32Array {
  const pitch = trackPitch(speech, HOP);
  const spectra = stft(speech, SIZE, HOP).map((spectrum) => runningSum(powerOf(spectrum)));
  const noise = stft(
    speech.map(() => random.uniform(-1.73, 1.73)),
    SIZE,
    HOP,
  );
  for (const [t, spectrum] of noise.entries()) {
    const width = pitch[t] || 100;
    for (let k = 0; k <= SIZE / 2; k++) {
      const hertz = k * HERTZ_PER_BIN;
      const power =
        (bandPower(spectra[t], hertz - width / 2, hertz + width / 2) * HERTZ_PER_BIN) / width;
      const gain =
        Math.sqrt(power / WINDOW_ENERGY) * (pitch[t] > 0 && hertz < CUT_OFF ? VOICED_NOISE : 1);
      spectrum[2 * k] *= gain;
      spectrum[2 * k + 1] *= gain;
    }
  }
  const output = inverseStft(noise, HOP, speech.length);
  addHarmonics(output, pitch, spectra, random);
  return output;
}
