// Voice conversion by frame matching: another speaker's words, put together from the nearest
// pieces of the target's own speech.
import { addAround, powerOf, stft, windowed } from '../../../audio/dsp/frames.js';
import { SAMPLE_RATE } from '../../../audio/limits.js';
import { melFilters } from '../../../audio/dsp/mel.js';
import { hann } from '../../../audio/dsp/spectrum.js';
import { addScaled, dot } from '../../../core/vectors.js';

const [SIZE, HOP, MELS] = [512, 256, 16];

/** How far a piece may slide to line up with the one before: over half a pitch period. */
const SLIDE = 100;

/** Going on with the next piece of the target counts as this much nearer than a jump. */
const CONTINUITY = 0.6;

const FILTERS = melFilters({
  mels: MELS,
  bins: SIZE / 2 + 1,
  nyquist: SAMPLE_RATE / 2,
  symmetric: false,
});

/** Log mels less the speaker's mean, so that what is said counts for more than who says it. */
function describe(speech: Float32Array): Float32Array[] {
  const frames = stft(speech, SIZE, HOP)
    .map(powerOf)
    .map((power) => Float32Array.from(FILTERS, (filter) => Math.log(dot(filter, power) + 1e-8)));
  const mean = new Float32Array(MELS);
  for (const frame of frames) addScaled(mean, frame, 1 / frames.length);
  for (const frame of frames) addScaled(frame, mean, -1);
  return frames;
}

function nearest(wanted: Float32Array, pieces: Float32Array[], previous: number): number {
  let [best, lowest] = [0, Infinity];
  for (let i = 0; i < pieces.length; i++) {
    const piece = pieces[i];
    let distance = 0;
    for (let k = 0; k < MELS; k++) distance += (wanted[k] - piece[k]) ** 2;
    if (i === previous + 1) distance *= CONTINUITY;
    if (distance < lowest && i !== previous) [best, lowest] = [i, distance];
  }
  return best;
}

/** The place near `centre` that best continues the waveform at `natural`. */
function lineUp(target: Float32Array, centre: number, natural: number): number {
  const around = (at: number): Float32Array =>
    target.subarray(Math.max(0, at - HOP), Math.max(0, at));
  const wanted = around(natural);
  let [best, highest] = [centre, -Infinity];
  for (let at = centre - SLIDE; at <= centre + SLIDE; at += 2) {
    const candidate = around(at);
    const likeness = candidate.length === wanted.length ? dot(wanted, candidate) : -Infinity;
    if (likeness > highest) [best, highest] = [at, likeness];
  }
  return best;
}

export function frameMatch(source: Float32Array, target: Float32Array): Float32Array {
  const pieces = describe(target);
  const window = hann(2 * HOP);
  const output = new Float32Array(source.length);
  let [piece, centre] = [-2, 0];
  for (const [t, wanted] of describe(source).entries()) {
    const next = nearest(wanted, pieces, piece);
    centre = next === piece + 1 ? centre + HOP : lineUp(target, next * HOP, centre + HOP);
    piece = next;
    addAround(output, t * HOP, windowed(target, centre, window));
  }
  return output;
}
