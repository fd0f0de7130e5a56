// Faint Gaussian noise, as Kaldi adds before its filterbank. It keeps digital silence off the logarithm's floor.
import { Random } from '../../core/random.js';
import { addScaled } from '../../core/vectors.js';
import { INTEGER_GAIN } from '../dsp/kaldi.js';

/** New numbers for each crop would cost more than the rest of its making, so crops take stretches of these. */
const NOISE_SAMPLES = 2 ** 16;
let noise: Float32Array | undefined;

/** Adds the noise in place. `deviation` is in steps of 16-bit audio. */
export function addDither(signal: Float32Array, deviation: number, random: Random): void {
  if (!noise) {
    const source = new Random('dither');
    noise = Float32Array.from({ length: NOISE_SAMPLES }, () => source.normal());
  }
  const length = NOISE_SAMPLES / 2;
  for (let start = 0; start < signal.length; start += length)
    addScaled(
      signal.subarray(start, start + length),
      noise.subarray(random.below(length)),
      deviation / INTEGER_GAIN,
    );
}
