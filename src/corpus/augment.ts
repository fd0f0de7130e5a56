// Turns a clip into a training crop: speed, room, background, microphone.
import { SAMPLE_RATE } from '../audio/limits.js';
import { resample } from '../audio/resample.js';
import {
  colour,
  limitBand,
  simulatedMusic,
  simulatedNoise,
  simulatedRoom,
} from '../audio/simulate.js';
import { filtered, nextPowerOfTwo, spectrumOf } from '../audio/spectrum.js';
import { Random } from '../core/random.js';
import { addScaled, looped, peakOf, rms } from '../core/vectors.js';
import { openAudio } from './cache.js';
import type { AudioSource } from './manifest.js';

/** A file of the user's, or the number of a simulated sound. */
export type Sound = AudioSource | number;

/** Everything that decides a crop, so that any worker makes the same one. */
export interface CropPlan {
  source: AudioSource;
  speed: number;
  seed: number;
  room?: Sound;
  backgrounds?: { kind: 'noise' | 'music' | 'babble'; sound: Sound; snrDecibels: number }[];
  equalizerDecibels?: number;
  limitsBand?: boolean;
}

/** How many sounds of each kind are simulated. */
export const SIMULATED_SOUNDS = 128;

const SIMULATED_SAMPLES = 3 * SAMPLE_RATE;
const MAX_ROOM_SAMPLES = SAMPLE_RATE / 2;

const remembered = new Map<string, Float32Array>();

async function remember(
  key: string,
  make: () => Float32Array | Promise<Float32Array>,
): Promise<Float32Array> {
  const value = remembered.get(key) ?? (await make());
  if (remembered.size < 4 * SIMULATED_SOUNDS) remembered.set(key, value);
  return value;
}

/** A random stretch. A clip that is too short is repeated, since padding would be learnt. */
async function stretchOf(
  source: AudioSource,
  count: number,
  random: Random,
): Promise<Float32Array> {
  const { samples, read } = await openAudio(source);
  return samples >= count
    ? read(random.below(samples - count + 1), count)
    : looped(await read(), random.below(samples), count);
}

async function reverberate(signal: Float32Array, room: Sound): Promise<Float32Array> {
  const size = nextPowerOfTwo(signal.length + MAX_ROOM_SAMPLES);
  const response = await remember(`room/${size}/${JSON.stringify(room)}`, async () => {
    const impulse =
      typeof room === 'number'
        ? simulatedRoom(new Random('room', room))
        : await (await openAudio(room)).read();
    const peak = peakOf(impulse);
    const direct = impulse.findIndex((x) => Math.abs(x) >= peak / 2);
    return spectrumOf(impulse.subarray(direct, direct + MAX_ROOM_SAMPLES), size);
  });
  return filtered(signal, response).subarray(0, signal.length);
}

async function background(
  kind: string,
  sound: Sound,
  count: number,
  random: Random,
): Promise<Float32Array> {
  if (typeof sound !== 'number') return stretchOf(sound, count, random);
  const simulate = kind === 'music' ? simulatedMusic : simulatedNoise;
  const whole = await remember(`${kind}/${sound}`, () =>
    simulate(new Random(kind, sound), SIMULATED_SAMPLES),
  );
  return looped(whole, random.below(whole.length), count);
}

export async function renderCrop(plan: CropPlan, samples: number): Promise<Float32Array> {
  const random = new Random('crop', plan.seed);
  const stretch = await stretchOf(plan.source, Math.ceil(samples * plan.speed) + 1, random);
  let crop = resample(stretch, Math.round(plan.speed * 1000), 1000, 'quick').subarray(0, samples);
  if (plan.room !== undefined) crop = await reverberate(crop, plan.room);
  const level = rms(crop);
  for (const { kind, sound, snrDecibels } of plan.backgrounds ?? []) {
    const added = await background(kind, sound, samples, random);
    addScaled(crop, added, (level / (rms(added) || Infinity)) * 10 ** (-snrDecibels / 20));
  }
  if (plan.equalizerDecibels) colour(crop, random, plan.equalizerDecibels);
  return plan.limitsBand ? limitBand(crop, random) : crop;
}
