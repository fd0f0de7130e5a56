// Stand-ins for recorded rooms, noise, music and microphones.
import type { Random } from '../../core/random.js';
import { addScaled } from '../../core/vectors.js';
import { applyFilters, highPass, lowPass, peaking } from '../dsp/filters.js';
import { SAMPLE_RATE } from '../limits.js';

const logUniform = (random: Random, low: number, high: number): number =>
  Math.exp(random.uniform(Math.log(low), Math.log(high)));

const white = (random: Random, length: number): Float32Array =>
  Float32Array.from({ length }, () => random.normal());

/** The ranges that simulated rooms are drawn from. */
export interface RoomRanges {
  /** The time in which the sound falls by 60 dB. */
  decaySeconds: [number, number];
  /** The direct sound against all the reflections: the farther the microphone, the lower. */
  directDecibels: [number, number];
}

export const NEAR_ROOMS: RoomRanges = { decaySeconds: [0.1, 0.7], directDecibels: [-3, 15] };

/** An impulse response: the direct sound, then decaying noise whose highs die first. */
export function simulatedRoom(random: Random, ranges = NEAR_ROOMS): Float32Array {
  const decaySeconds = logUniform(random, ...ranges.decaySeconds);
  const length = Math.round(Math.min(decaySeconds, 0.5) * SAMPLE_RATE);
  const decaying = (seconds: number): Float32Array =>
    white(random, length).map((x, i) => x * 1000 ** (-i / (seconds * SAMPLE_RATE)));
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

/** Coloured noise that swells and fades. */
export function simulatedNoise(random: Random, length: number): Float32Array {
  const noise = applyFilters(white(random, length), [lowPass(logUniform(random, 100, 7_000))]);
  addScaled(noise, white(random, length), logUniform(random, 0.003, 0.3));
  const [depth, hertz] = [random.next() ** 2, logUniform(random, 0.3, 8)];
  return colour(noise, random, 12).map(
    (x, i) => x * (1 + depth * Math.sin((2 * Math.PI * hertz * i) / SAMPLE_RATE)),
  );
}

/** Overlapping plucked notes. */
export function simulatedMusic(random: Random, length: number): Float32Array {
  const music = new Float32Array(length);
  const beat = Math.round(random.uniform(0.15, 0.5) * SAMPLE_RATE);
  for (let start = 0; start < length; start += beat) {
    const turn = (2 * Math.PI * 110 * 2 ** (random.below(40) / 12)) / SAMPLE_RATE;
    for (let i = 0; i < 3 * beat && start + i < length; i++) {
      const tone = Math.sin(turn * i + 2 * Math.sin(turn * i));
      music[start + i] += tone * Math.exp(-i / beat);
    }
  }
  return music;
}

/** A random microphone: three bumps or dips of up to `decibels`, applied in place. */
export function colour(signal: Float32Array, random: Random, decibels: number): Float32Array {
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
