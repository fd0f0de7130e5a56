// Simulated room impulse responses, noise, music and microphones.
import type { Random } from '../../core/random.js';
import { addScaled } from '../../core/vectors.js';
import { applyFilters, highPass, lowPass, peaking } from '../dsp/filters.js';
import { SAMPLE_RATE } from '../limits.js';

const logUniform = (random: Random, low: number, high: number): number =>
  Math.exp(random.uniform(Math.log(low), Math.log(high)));

function whiteNoise(random: Random, length: number): Float32Array {
  const noise = new Float32Array(length);
  for (let i = 0; i < length; i++) noise[i] = random.normal();
  return noise;
}

/** The ranges that simulated rooms are drawn from. */
export interface RoomRanges {
  /** RT60: the time in which the sound decays by 60 dB. */
  decaySeconds: [number, number];
  /** The direct-to-reverberant ratio: the farther the microphone, the lower. */
  directDecibels: [number, number];
}

export const NEAR_ROOMS: RoomRanges = { decaySeconds: [0.1, 0.7], directDecibels: [-3, 15] };

/** An impulse response: the direct sound, then decaying noise whose highs die first. */
export function simulatedRoom(random: Random, ranges = NEAR_ROOMS): Float32Array {
  const decaySeconds = logUniform(random, ...ranges.decaySeconds);
  const length = Math.round(Math.min(decaySeconds, 0.5) * SAMPLE_RATE);
  const decaying = (seconds: number): Float32Array =>
    whiteNoise(random, length).map((x, i) => x * 1000 ** (-i / (seconds * SAMPLE_RATE)));
  const response = applyFilters(decaying(decaySeconds), [lowPass(2_000)]);
  addScaled(
    response,
    applyFilters(decaying(decaySeconds * random.uniform(0.4, 1)), [highPass(2_000)]),
  );
  response.fill(0, 0, 16 + random.below(160));
  const reverberant = Math.sqrt(response.reduce((sum, x) => sum + x * x, 0));
  response[0] = reverberant * 10 ** (random.uniform(...ranges.directDecibels) / 20);
  return response;
}

/** Amplitude-modulated coloured noise. */
export function simulatedNoise(random: Random, length: number): Float32Array {
  const noise = applyFilters(whiteNoise(random, length), [lowPass(logUniform(random, 100, 7_000))]);
  addScaled(noise, whiteNoise(random, length), logUniform(random, 0.003, 0.3));
  const [depth, hertz] = [random.next() ** 2, logUniform(random, 0.3, 8)];
  return randomEqualise(noise, random, 12).map(
    (x, i) => x * (1 + depth * Math.sin((2 * Math.PI * hertz * i) / SAMPLE_RATE)),
  );
}

/** Overlapping plucked notes. */
export function simulatedMusic(random: Random, length: number): Float32Array {
  const music = new Float32Array(length);
  const beat = Math.round(random.uniform(0.15, 0.5) * SAMPLE_RATE);
  for (let start = 0; start < length; start += beat) {
    const omega = (2 * Math.PI * 110 * 2 ** (random.below(40) / 12)) / SAMPLE_RATE;
    for (let i = 0; i < 3 * beat && start + i < length; i++) {
      const tone = Math.sin(omega * i + 2 * Math.sin(omega * i));
      music[start + i] += tone * Math.exp(-i / beat);
    }
  }
  return music;
}

/** A random microphone response: three peaking filters of up to ±`decibels`, applied in place. */
export function randomEqualise(
  signal: Float32Array,
  random: Random,
  decibels: number,
): Float32Array {
  const bump = (low: number, high: number): ReturnType<typeof peaking> =>
    peaking(
      logUniform(random, low, high),
      random.uniform(0.4, 1.5),
      random.uniform(-decibels, decibels),
    );
  return applyFilters(signal, [bump(60, 400), bump(400, 2_500), bump(2_500, 7_500)]);
}

/** Cuts the highs steeply and the lows gently, as telephones and codecs do. In place. */
export function limitBand(signal: Float32Array, random: Random): Float32Array {
  const top = random.uniform(3_200, 7_000);
  const butterworth = [0.51, 0.6, 0.9, 2.56].map((q) => lowPass(top, q));
  return applyFilters(signal, [...butterworth, highPass(logUniform(random, 40, 300))]);
}
