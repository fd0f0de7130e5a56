// Voice conversion by frame matching: another speaker's words, concatenated from the nearest frames
// of the target speaker's speech.
import { addAround, powerOf, stft, windowed } from '../../../audio/dsp/frames.js';
import { SAMPLE_RATE } from '../../../audio/limits.js';
import { melFilters } from '../../../audio/dsp/mel.js';
import { hann } from '../../../audio/dsp/spectrum.js';
import { addScaled, dot } from '../../../core/vectors.js';

const [SIZE, HOP, MELS] = [512, 256, 16];

/**
 * How far a frame may shift to align with the previous one, in samples: over half a pitch period.
 */
const MAX_SHIFT = 100;

/** Scales the distance of the target's next frame, to favour continuing over jumping. */
const CONTINUITY = 0.6;

const FILTERS = melFilters({
  mels: MELS,
  bins: SIZE / 2 + 1,
  nyquist: SAMPLE_RATE / 2,
  symmetric: false,
});

/** Log-mel frames minus their mean, so that content counts for more than the speaker. */
function logMelFrames(speech: Float32Array): Float32Array[] {
  const frames = stft(speech, SIZE, HOP)
    .map(powerOf)
    .map((power) => Float32Array.from(FILTERS, (filter) => Math.log(dot(filter, power) + 1e-8)));
  const mean = new Float32Array(MELS);
  for (const frame of frames) addScaled(mean, frame, 1 / frames.length);
  for (const frame of frames) addScaled(frame, mean, -1);
  return frames;
}

function nearest(wanted: Float32Array, targetFrames: Float32Array[], previous: number): number {
  let [best, lowest] = [0, Infinity];
  for (let i = 0; i < targetFrames.length; i++) {
    const frame = targetFrames[i];
    let distance = 0;
    for (let k = 0; k < MELS; k++) distance += (wanted[k] - frame[k]) ** 2;
    if (i === previous + 1) distance *= CONTINUITY;
    if (distance < lowest && i !== previous) [best, lowest] = [i, distance];
  }
  return best;
}

/** The position near `centre` that best continues the waveform at `natural`. */
function alignFrame(target: Float32Array, centre: number, natural: number): number {
  const around = (at: number): Float32Array =>
    target.subarray(Math.max(0, at - HOP), Math.max(0, at));
  const wanted = around(natural);
  let [best, highest] = [centre, -Infinity];
  for (let at = centre - MAX_SHIFT; at <= centre + MAX_SHIFT; at += 2) {
    const candidate = around(at);
    const correlation = candidate.length === wanted.length ? dot(wanted, candidate) : -Infinity;
    if (correlation > highest) [best, highest] = [at, correlation];
  }
  return best;
}

export function frameMatch(source: Float32Array, target: Float32Array): Float32Array {
  const targetFrames = logMelFrames(target);
  const window = hann(2 * HOP);
  const output = new Float32Array(source.length);
  let [matched, centre] = [-2, 0];
  for (const [t, wanted] of logMelFrames(source).entries()) {
    const next = nearest(wanted, targetFrames, matched);
    centre = next === matched + 1 ? centre + HOP : alignFrame(target, next * HOP, centre + HOP);
    matched = next;
    addAround(output, t * HOP, windowed(target, centre, window));
  }
  return output;
}
