// The loudness and tilt of one frame, after the definitions of eGeMAPS (Eyben et al., 2016).
import { powerOf, windowed } from '../../../audio/dsp/frames.js';
import { SAMPLE_RATE } from '../../../audio/limits.js';
import { melFilters } from '../../../audio/dsp/mel.js';
import { spectrumOf } from '../../../audio/dsp/spectrum.js';
import { dot, mean } from '../../../core/vectors.js';

const SIZE = 512;
const BIN_HERTZ = SAMPLE_RATE / SIZE;
const FLOOR = 1e-12;

/** Hamming, 20 ms. */
const WINDOW = Float32Array.from(
  { length: 320 },
  (_, n) => 0.54 - 0.46 * Math.cos((2 * Math.PI * n) / 319),
);

/** Mel bands, weighted by the ear's sensitivity as in Hermansky (1990). */
const BANDS = melFilters({
  mels: 26,
  bins: SIZE / 2 + 1,
  nyquist: SAMPLE_RATE / 2,
  symmetric: false,
}).map((filter) => {
  const w2 = (2 * Math.PI * BIN_HERTZ * filter.indexOf(Math.max(...filter))) ** 2;
  const sensitivity = ((w2 + 56.8e6) * w2 * w2) / ((w2 + 6.3e6) ** 2 * (w2 + 0.38e9));
  const [first, last] = [filter.findIndex(Boolean), filter.findLastIndex(Boolean)];
  return { first, weights: filter.slice(first, last + 1).map((weight) => weight * sensitivity) };
});

export const SHAPES = ['slope0To500', 'slope500To1500', 'alphaRatio', 'hammarberg'] as const;

/** Decibels for each kilohertz, by least squares. */
function slopeOf(power: Float32Array): number {
  const middle = (power.length - 1) / 2;
  let [cross, spread] = [0, 0];
  for (let k = 0; k < power.length; k++) {
    cross += (k - middle) * 10 * Math.log10(power[k] + FLOOR);
    spread += (k - middle) ** 2;
  }
  return (1000 * cross) / spread / BIN_HERTZ;
}

export type Shape = Record<(typeof SHAPES)[number] | 'loudness', number>;

export function shapeAt(signal: Float32Array, centre: number): Shape {
  const power = powerOf(spectrumOf(windowed(signal, centre, WINDOW), SIZE));
  const band = (low: number, high: number): Float32Array =>
    power.subarray(Math.round(low / BIN_HERTZ), Math.round(high / BIN_HERTZ) + 1);
  const energy = (low: number, high: number): number =>
    band(low, high).reduce((a, b) => a + b, FLOOR);
  const peak = (low: number, high: number): number =>
    band(low, high).reduce((a, b) => Math.max(a, b), FLOOR);
  const bandLoudness = BANDS.map(
    ({ first, weights }) => dot(weights, power.subarray(first)) ** 0.33,
  );
  return {
    loudness: mean(bandLoudness),
    slope0To500: slopeOf(band(0, 500)),
    slope500To1500: slopeOf(band(500, 1500)),
    alphaRatio: 10 * Math.log10(energy(1000, 5000) / energy(50, 1000)),
    hammarberg: 10 * Math.log10(peak(0, 2000) / peak(2000, 5000)),
  };
}
