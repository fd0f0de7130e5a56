// Formants as the poles of a linear predictor, with the settings that are usual in Praat.
import { EigenvalueDecomposition, Matrix } from 'ml-matrix';
import { windowed } from '../../../audio/dsp/frames.js';
import { SAMPLE_RATE } from '../../../audio/limits.js';
import { resample } from '../../../audio/dsp/resample.js';

/** Five formants are looked for below 5.5 kHz. */
const [RATE, ORDER] = [11_000, 10];
const EDGE_HERTZ = 50;

/** A Gaussian of 50 ms, which acts like a plain window of 25 ms. */
const WINDOW = Float32Array.from(
  { length: 0.05 * RATE },
  (_, i) => Math.exp(-48 * (i / (0.05 * RATE) - 0.5) ** 2) - Math.exp(-12),
);

interface Formant {
  hertz: number;
  bandwidth: number;
}

/** Burg's method: x[n] ≈ Σ a[k]·x[n−1−k]. */
function burg(frame: Float32Array): number[] {
  const [forward, backward] = [new Float64Array(frame), new Float64Array(frame)];
  let a: number[] = [];
  for (let m = 1; m <= ORDER; m++) {
    let [cross, energy] = [0, 1e-30];
    for (let n = m; n < frame.length; n++) {
      cross += forward[n] * backward[n - 1];
      energy += forward[n] ** 2 + backward[n - 1] ** 2;
    }
    const reflection = (2 * cross) / energy;
    for (let n = frame.length - 1; n >= m; n--) {
      backward[n] = backward[n - 1] - reflection * forward[n];
      forward[n] -= reflection * backward[n - 1];
    }
    a = [...a.map((value, k) => value - reflection * a[m - 2 - k]), reflection];
  }
  return a;
}

function poles(a: number[]): Formant[] {
  const companion = Matrix.zeros(ORDER, ORDER).setRow(0, a);
  for (let k = 1; k < ORDER; k++) companion.set(k, k - 1, 1);
  const { realEigenvalues, imaginaryEigenvalues } = new EigenvalueDecomposition(companion);
  return realEigenvalues
    .map((real, k) => ({
      hertz: (Math.atan2(imaginaryEigenvalues[k], real) * RATE) / (2 * Math.PI),
      bandwidth: (-Math.log(Math.hypot(imaginaryEigenvalues[k], real)) * RATE) / Math.PI,
    }))
    .filter(({ hertz }) => hertz > EDGE_HERTZ && hertz < RATE / 2 - EDGE_HERTZ)
    .sort((a, b) => a.hertz - b.hertz);
}

/** The formants around each of the given samples, lowest first. */
export function formantsAt(signal: Float32Array, centres: number[]): Formant[][] {
  const low = resample(signal, SAMPLE_RATE, RATE, 'plain');
  const emphasis = Math.exp((-2 * Math.PI * EDGE_HERTZ) / RATE);
  for (let n = low.length - 1; n > 0; n--) low[n] -= emphasis * low[n - 1];
  return centres.map((centre) =>
    poles(burg(windowed(low, Math.round((centre * RATE) / SAMPLE_RATE), WINDOW))),
  );
}
