// Turns a clip into a training crop: speed, codec, loudspeaker, room, microphone, background.
import { addDither } from '../../audio/augment/dither.js';
import type { CodecName } from '../../audio/augment/codec-names.js';
import { fromDirectSound } from '../../audio/dsp/convolve.js';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { resample } from '../../audio/dsp/resample.js';
import {
  randomEqualise,
  limitBand,
  type RoomRanges,
  simulatedMusic,
  simulatedNoise,
  simulatedRoom,
} from '../../audio/augment/simulate.js';
import { filtered, nextPowerOfTwo, spectrumOf } from '../../audio/dsp/spectrum.js';
import {
  type Loudspeaker,
  type Microphone,
  throughLoudspeaker,
  throughMicrophone,
} from '../../audio/augment/transducers.js';
import { Random } from '../../core/random.js';
import { addScaled, looped, rms } from '../../core/vectors.js';
import { openAudio } from './audio-cache.js';
import type { AudioSource } from '../manifest.js';
import type { Speech } from '../../audio/vad/find.js';
import { speechOnly } from '../../audio/vad/speech-only.js';

/** A user's file, or the index of a simulated sound. */
export type Sound = AudioSource | number;

/** Everything that decides a crop, so that any worker makes the same one. */
export interface CropPlan {
  source: AudioSource;
  /** With it, the crop is drawn from the source's speech alone. */
  speech?: Speech;
  speed: number;
  seed: number;
  codec?: CodecName;
  loudspeaker?: Loudspeaker;
  room?: Sound;
  /** For a simulated room. */
  roomRanges?: RoomRanges;
  microphone?: Microphone;
  backgrounds?: { kind: 'noise' | 'music' | 'babble'; sound: Sound; snrDecibels: number }[];
  equalizerDecibels?: number;
  limitsBand?: boolean;
  /** The deviation of Gaussian noise that is added last, in steps of 16-bit audio. */
  dither?: number;
}

/** How many sounds of each kind are simulated. */
export const SIMULATED_SOUNDS = 128;

const SIMULATED_SAMPLES = 3 * SAMPLE_RATE;
const MAX_ROOM_SAMPLES = SAMPLE_RATE / 2;

const memoized = new Map<string, Float32Array>();

async function memoize(
  key: string,
  make: () => Float32Array | Promise<Float32Array>,
): Promise<Float32Array> {
  const value = memoized.get(key) ?? (await make());
  if (memoized.size < 4 * SIMULATED_SOUNDS) memoized.set(key, value);
  return value;
}

/** A random segment. A clip that is too short is repeated, since a model would learn padding. */
async function randomSegment(
  source: AudioSource,
  count: number,
  random: Random,
  speech?: Speech,
): Promise<Float32Array> {
  const audio = await openAudio(source);
  const { samples, read } = speech ? speechOnly(audio, speech) : audio;
  return samples >= count
    ? read(random.below(samples - count + 1), count)
    : looped(await read(), random.below(samples), count);
}

async function reverberate(
  signal: Float32Array,
  room: Sound,
  ranges?: RoomRanges,
): Promise<Float32Array> {
  const size = nextPowerOfTwo(signal.length + MAX_ROOM_SAMPLES);
  const response = await memoize(`room/${size}/${JSON.stringify([room, ranges])}`, async () => {
    const impulse =
      typeof room === 'number'
        ? simulatedRoom(new Random('room', room), ranges)
        : await (await openAudio(room)).read();
    return spectrumOf(fromDirectSound(impulse, MAX_ROOM_SAMPLES), size);
  });
  return filtered(signal, response).subarray(0, signal.length);
}

async function background(
  kind: string,
  sound: Sound,
  count: number,
  random: Random,
): Promise<Float32Array> {
  if (typeof sound !== 'number') return randomSegment(sound, count, random);
  const simulate = kind === 'music' ? simulatedMusic : simulatedNoise;
  const whole = await memoize(`${kind}/${sound}`, () =>
    simulate(new Random(kind, sound), SIMULATED_SAMPLES),
  );
  return looped(whole, random.below(whole.length), count);
}

/** Applies the augmentations that follow the codec. */
async function applyChannel(
  crop: Float32Array,
  plan: CropPlan,
  random: Random,
): Promise<Float32Array> {
  if (plan.loudspeaker) crop = throughLoudspeaker(crop, plan.loudspeaker);
  if (plan.room !== undefined) crop = await reverberate(crop, plan.room, plan.roomRanges);
  if (plan.microphone) crop = throughMicrophone(crop, plan.microphone);
  const level = rms(crop);
  for (const { kind, sound, snrDecibels } of plan.backgrounds ?? []) {
    const added = await background(kind, sound, crop.length, random);
    addScaled(crop, added, (level / (rms(added) || Infinity)) * 10 ** (-snrDecibels / 20));
  }
  if (plan.equalizerDecibels) randomEqualise(crop, random, plan.equalizerDecibels);
  if (plan.limitsBand) crop = limitBand(crop, random);
  if (plan.dither) addDither(crop, plan.dither, random);
  return crop;
}

/** The crops of a batch go through their codecs together, but none depends on the others. */
export async function renderCrops(plans: CropPlan[], samples: number): Promise<Float32Array[]> {
  const randoms = plans.map(({ seed }) => new Random('crop', seed));
  const crops: Float32Array[] = [];
  for (const [i, { source, speed, speech }] of plans.entries()) {
    const segment = await randomSegment(source, Math.ceil(samples * speed) + 1, randoms[i], speech);
    crops.push(resample(segment, Math.round(speed * 1000), 1000, 'quick').subarray(0, samples));
  }
  const coded = plans.flatMap(({ codec }, i) => (codec ? [{ i, codec, signal: crops[i] }] : []));
  if (coded.length > 0) {
    const results = await (await import('../../host/audio/codecs.js')).roundTrips(coded);
    coded.forEach(({ i }, n) => (crops[i] = results[n]));
  }
  for (const [i, plan] of plans.entries())
    crops[i] = await applyChannel(crops[i], plan, randoms[i]);
  return crops;
}
