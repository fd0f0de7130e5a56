// Turns a clip into a training crop: speed, codec, loudspeaker, room, microphone, background.
import { denoise } from '../../audio/augment/denoise.js';
import { addDither } from '../../audio/augment/dither.js';
import type { CodecName } from '../../audio/augment/codec-names.js';
import { fromDirectSound } from '../../audio/dsp/convolve.js';
import { SAMPLE_RATE } from '../../audio/limits.js';
import {
  randomEqualise,
  limitBand,
  type RoomRanges,
  simulatedMusic,
  simulatedNoise,
  simulatedRoom,
} from '../../audio/augment/simulate.js';
import {
  type Loudspeaker,
  type Microphone,
  throughLoudspeaker,
  throughMicrophone,
} from '../../audio/augment/transducers.js';
import { Random } from '../../core/random.js';
import { looped, rowsOf } from '../../core/vectors.js';
import { openAudio } from './audio-cache.js';
import type { AudioSource } from '../manifest.js';
import { MAX_TAPS, reverberate, type Room, roomOf } from './reverb.js';
import { changeSpeed, mixInto, rmsOf } from './samples.js';
import { openSpeech } from './speech-cache.js';

/** A user's file, or the index of a simulated sound. */
export type Sound = AudioSource | number;

/** Everything that decides a crop, so that any worker makes the same one. */
export interface CropPlan {
  source: AudioSource;
  speed: number;
  seed: number;
  codec?: CodecName;
  loudspeaker?: Loudspeaker;
  room?: Sound;
  /** For a simulated room. */
  roomRanges?: RoomRanges;
  microphone?: Microphone;
  backgrounds?: { kind: 'noise' | 'music' | 'babble'; sound: Sound; snrDecibels: number }[];
  /** The most that noise suppression attenuates. */
  denoiseDecibels?: number;
  equalizerDecibels?: number;
  limitsBand?: boolean;
  /** The deviation of Gaussian noise that is added last, in steps of 16-bit audio. */
  dither?: number;
}

/** How many sounds of each kind are simulated. */
export const SIMULATED_SOUNDS = 128;

const SIMULATED_SAMPLES = 3 * SAMPLE_RATE;

const [rooms, waveforms] = [new Map<string, Room>(), new Map<string, Float32Array>()];

async function memoize<T>(
  memoized: Map<string, T>,
  key: string,
  make: () => T | Promise<T>,
): Promise<T> {
  const value = memoized.get(key) ?? (await make());
  if (memoized.size < 4 * SIMULATED_SOUNDS) memoized.set(key, value);
  return value;
}

/** Fills `target` with a random segment. A clip that is too short is repeated, since a model would learn padding. */
async function readSegment(
  source: AudioSource,
  target: Float32Array,
  random: Random,
  vad = false,
): Promise<void> {
  const { samples, read, readInto } = await openSpeech(source, vad);
  const count = target.length;
  if (samples >= count) await readInto(target, random.below(samples - count + 1));
  else looped(await read(), random.below(samples), count, target);
}

const impulseOf = async (room: Sound, ranges?: RoomRanges): Promise<Float32Array> =>
  typeof room === 'number'
    ? simulatedRoom(new Random('room', room), ranges)
    : (await openAudio(room)).read();

const loadRoom = (room: Sound, ranges?: RoomRanges): Promise<Room> =>
  memoize(rooms, JSON.stringify([room, ranges]), async () => roomOf(await impulseOf(room, ranges)));

/** Fills [crops, taps] with the impulse response that each crop would be convolved with, or zeros. */
export async function renderResponses(plans: CropPlan[], responses: Float32Array): Promise<void> {
  responses.fill(0);
  for (const [i, { room, roomRanges }] of plans.entries()) {
    if (room === undefined) continue;
    const taps = await memoize(waveforms, JSON.stringify([room, roomRanges]), async () =>
      fromDirectSound(await impulseOf(room, roomRanges), MAX_TAPS).slice(),
    );
    responses.set(taps, i * MAX_TAPS);
  }
}

async function readBackground(
  kind: string,
  sound: Sound,
  target: Float32Array,
  random: Random,
): Promise<void> {
  if (typeof sound !== 'number') return readSegment(sound, target, random);
  const simulate = kind === 'music' ? simulatedMusic : simulatedNoise;
  const whole = await memoize(waveforms, `${kind}/${sound}`, () =>
    simulate(new Random(kind, sound), SIMULATED_SAMPLES),
  );
  looped(whole, random.below(whole.length), target.length, target);
}

/** Applies the augmentations that follow the codec, in place. `scratch` is as long as the crop. */
async function applyChannel(
  crop: Float32Array,
  plan: CropPlan,
  random: Random,
  scratch: Float32Array,
): Promise<void> {
  if (plan.loudspeaker) crop.set(throughLoudspeaker(crop, plan.loudspeaker));
  if (plan.room !== undefined) reverberate(crop, await loadRoom(plan.room, plan.roomRanges));
  if (plan.microphone) crop.set(throughMicrophone(crop, plan.microphone));
  const level = plan.backgrounds?.length ? rmsOf(crop) : 0;
  for (const { kind, sound, snrDecibels } of plan.backgrounds ?? []) {
    await readBackground(kind, sound, scratch, random);
    mixInto(crop, scratch, (level / (rmsOf(scratch) || Infinity)) * 10 ** (-snrDecibels / 20));
  }
  if (plan.denoiseDecibels) denoise(crop, plan.denoiseDecibels, random);
  if (plan.equalizerDecibels) randomEqualise(crop, random, plan.equalizerDecibels);
  if (plan.limitsBand) limitBand(crop, random);
  if (plan.dither) addDither(crop, plan.dither, random);
}

/**
 * The crops, as views of the rows of `batch`. With `vad`, they are drawn from speech alone. They go
 * through their codecs together, but none depends on the others.
 */
export async function renderCrops(
  plans: CropPlan[],
  samples: number,
  vad = false,
  batch: Float32Array = new Float32Array(plans.length * samples),
): Promise<Float32Array[]> {
  const randoms = plans.map(({ seed }) => new Random('crop', seed));
  const crops = rowsOf(batch, samples);
  const lengthAt = (speed: number): number => Math.ceil(samples * speed) + 1;
  const scratch = new Float32Array(lengthAt(Math.max(1, ...plans.map(({ speed }) => speed))));
  for (const [i, { source, speed }] of plans.entries()) {
    const segment = scratch.subarray(0, lengthAt(speed));
    await readSegment(source, segment, randoms[i], vad);
    if (speed === 1) crops[i].set(segment.subarray(0, samples));
    else changeSpeed(segment, speed, crops[i]);
  }
  const coded = plans.flatMap(({ codec }, i) => (codec ? [{ codec, signal: crops[i] }] : []));
  if (coded.length > 0) {
    const results = await (await import('../../host/audio/codecs.js')).roundTrips(coded);
    coded.forEach(({ signal }, i) => signal.set(results[i]));
  }
  for (const [i, plan] of plans.entries())
    await applyChannel(crops[i], plan, randoms[i], scratch.subarray(0, samples));
  return crops;
}
