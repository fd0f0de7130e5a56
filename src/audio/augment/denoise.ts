// Noise suppression by spectral subtraction (Boll, 1979), with the artefacts that calls and editors add.
import type { Random } from '../../core/random.js';
import { mean } from '../../core/vectors.js';
import { inverseStft, powerOf, stft } from '../dsp/frames.js';

const [SIZE, HOP] = [512, 128];

/** The noise in each bin: a multiple of its quiet frames' power, or else white at a fixed level. */
function noiseEstimate(powers: Float32Array[], random: Random): Float32Array {
  if (random.chance(0.5)) {
    const level = mean(powers.map(mean)) * 10 ** (-random.uniform(12, 35) / 10);
    return powers[0].map(() => level);
  }
  const factor = random.uniform(2, 12);
  return powers[0].map(
    (_, k) => factor * Float32Array.from(powers, (power) => power[k]).sort()[powers.length >> 3],
  );
}

/** Attenuates what lies near the estimated noise by up to `decibels`. In place. */
export function denoise(signal: Float32Array, decibels: number, random: Random): void {
  const spectra = stft(signal, SIZE, HOP);
  const powers = spectra.map(powerOf);
  const noise = noiseEstimate(powers, random);
  const [floor, smoothing] = [10 ** (-decibels / 20), random.uniform(0, 0.7)];
  const gains = noise.map(() => 1);
  for (const [t, spectrum] of spectra.entries())
    for (let k = 0; k < gains.length; k++) {
      const gain = Math.max(floor, 1 - noise[k] / (powers[t][k] + 1e-20));
      gains[k] = Math.max(gain, smoothing * gains[k]);
      spectrum[2 * k] *= gains[k];
      spectrum[2 * k + 1] *= gains[k];
    }
  signal.set(inverseStft(spectra, HOP, signal.length));
}
