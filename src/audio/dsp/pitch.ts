// Pitch by autocorrelation, corrected for the window as in Boersma (1993).
import { applyFilters, highPass, lowPass } from './filters.js';
import { framesIn, powerOf, windowed, zeroPhaseSignal } from './frames.js';
import { SAMPLE_RATE } from '../limits.js';
import { hann, spectrumOf } from './spectrum.js';

const [MIN_HERTZ, MAX_HERTZ] = [65, 450];
const WINDOW = 720;
const VOICING_THRESHOLD = 0.5;

/** Favours the shortest of periods that fit equally well, since its multiples fit too. */
const OCTAVE_COST = 0.03;

const autocorrelation = (frame: Float32Array): Float32Array =>
  zeroPhaseSignal(powerOf(spectrumOf(frame, 1024)));

/** The pitch in hertz at every `hop` samples, or 0 where there is none. */
export function trackPitch(signal: Float32Array, hop: number): Float32Array {
  const low = applyFilters(signal.slice(), [highPass(MIN_HERTZ), lowPass(1_200)]);
  const window = hann(WINDOW);
  const taper = autocorrelation(window);
  const raw = Float32Array.from({ length: framesIn(signal.length, hop) }, (_, t) => {
    const r = autocorrelation(windowed(low, t * hop, window));
    const at = (lag: number): number => (r[lag] / r[0]) * (taper[0] / taper[lag]);
    let [best, pitch] = [VOICING_THRESHOLD, 0];
    for (let lag = Math.floor(SAMPLE_RATE / MAX_HERTZ); lag < SAMPLE_RATE / MIN_HERTZ; lag++) {
      const [before, here, after] = [at(lag - 1), at(lag), at(lag + 1)];
      if (!(here > before && here >= after)) continue;
      const strength = here - OCTAVE_COST * Math.log2((lag * MAX_HERTZ) / SAMPLE_RATE);
      if (strength > best)
        [best, pitch] = [
          strength,
          SAMPLE_RATE / (lag + (before - after) / (2 * (before - 2 * here + after))),
        ];
    }
    return pitch;
  });
  // The median of five removes stray octave jumps and single voiced frames.
  return raw.map((_, t) => {
    const near = raw.slice(Math.max(0, t - 2), t + 3).sort();
    return near[near.length >> 1];
  });
}
