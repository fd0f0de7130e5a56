// A linear-prediction vocoder: pulses or noise through an all-pole model of each frame.
import { addAround, powerOf, windowed, zeroPhaseSignal } from '../../../audio/dsp/frames.js';
import { SAMPLE_RATE } from '../../../audio/limits.js';
import { trackPitch } from '../../../audio/dsp/pitch.js';
import { hann, spectrumOf } from '../../../audio/dsp/spectrum.js';
import type { Random } from '../../../core/random.js';
import { rms, scaled } from '../../../core/vectors.js';

const [ORDER, WINDOW, HOP] = [20, 400, 160];
const PRE_EMPHASIS = 0.95;
const VOICED_NOISE = 0.2;

/** Levinson and Durbin's recursion: x[n] ≈ Σ a[k]·x[n−k], for k from 1. */
function predictor(r: Float32Array): Float64Array {
  let a = new Float64Array(ORDER + 1);
  let error = r[0] * 1.0001 + 1e-20;
  for (let m = 1; m <= ORDER; m++) {
    let reflection = r[m];
    for (let k = 1; k < m; k++) reflection -= a[k] * r[m - k];
    reflection /= error;
    const next = a.slice();
    for (let k = 1; k < m; k++) next[k] -= reflection * a[m - k];
    next[m] = reflection;
    a = next;
    error *= 1 - reflection ** 2;
  }
  return a;
}

/**
 * The excitation, of unit power: a pulse train with a little noise in voiced frames, and noise in
 * unvoiced ones.
 */
function excitation(pitch: Float32Array, samples: number, random: Random): Float32Array {
  const source = new Float32Array(samples);
  for (let n = 0, phase = 0; n < samples; n++) {
    const step = pitch[Math.round(n / HOP)] / SAMPLE_RATE;
    phase += step;
    source[n] =
      random.uniform(-1.73, 1.73) * (step > 0 ? VOICED_NOISE : 1) +
      (step > 0 ? (Math.floor(phase) - step) / Math.sqrt(step) : 0);
    phase %= 1;
  }
  return source;
}

export function lpcVocoder(speech: Float32Array, random: Random): Float32Array {
  const pitch = trackPitch(speech, HOP);
  const source = excitation(pitch, speech.length, random);
  const emphasised = speech.map((x, n) => x - PRE_EMPHASIS * (n > 0 ? speech[n - 1] : 0));
  const [analysis, synthesis, flat] = [
    hann(WINDOW),
    hann(2 * HOP),
    new Float32Array(4 * HOP).fill(1),
  ];
  const output = new Float32Array(speech.length);
  for (let t = 0; t < pitch.length; t++) {
    const frame = windowed(emphasised, t * HOP, analysis);
    const a = predictor(zeroPhaseSignal(powerOf(spectrumOf(frame, 512))));
    // The filter runs for one hop before the part that is kept, so that it has warmed up.
    const filtered = windowed(source, t * HOP, flat);
    for (let n = ORDER; n < 3 * HOP; n++) {
      let sum = filtered[n];
      for (let k = 1; k <= ORDER; k++) sum += a[k] * filtered[n - k];
      filtered[n] = sum;
    }
    const kept = filtered.subarray(HOP, 3 * HOP);
    addAround(
      output,
      t * HOP,
      scaled(kept, rms(frame) / rms(analysis) / (rms(kept) || 1)),
      synthesis,
    );
  }
  for (let n = 1; n < output.length; n++) output[n] += PRE_EMPHASIS * output[n - 1];
  return output;
}
