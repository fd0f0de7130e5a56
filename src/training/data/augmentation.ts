// From drawn examples to the inputs of a step, with the recipe's augmentation.
import path from 'node:path';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { LOUDSPEAKER_NAMES } from '../../audio/augment/transducers.js';
import { InputError } from '../../core/errors.js';
import type { Random } from '../../core/random.js';
import type { NdArray } from '../../core/vectors.js';
import { type CropPlan, SIMULATED_SOUNDS, type Sound } from '../../corpus/loader/augment.js';
import { requireUsable } from '../../corpus/checks/inspect.js';
import type { Loader } from '../../corpus/loader/loader.js';
import { audioFilesIn, type Clip } from '../../corpus/manifest.js';
import { featureShape } from '../../models/network.js';
import type { Example } from '../mining/batch.js';
import { type Effect, EFFECTS } from '../recipe/augment-settings.js';
import type { Recipe } from '../recipe/recipe.js';

/** Without `babble`, that is made of training clips. */
export type Sounds = Record<'rooms' | 'noise' | 'music', Sound[]> & { babble?: Sound[] };

/** These draw no random number when they are off. Stored runs resume with the same batches that way. */
const CHANNEL_EFFECTS: Effect[] = ['playback', 'codec', 'microphone'];

export const cropSamples = ({ batch }: Recipe): number =>
  Math.round(batch.cropSeconds * SAMPLE_RATE);

/** The user's files for each kind of sound, or else simulated ones. Checks the codecs too. */
export async function findSounds(
  loader: Loader,
  { augment }: Recipe,
  skipBadFiles: boolean,
): Promise<Sounds> {
  const playsBack = augment.playback.probability > 0;
  if (playsBack || augment.codec.probability > 0) {
    const { requireCodecs } = await import('../../host/audio/codecs.js');
    requireCodecs(augment.codec.names, 'list other codecs in augment.codec.names');
  }
  const find = async (kind: keyof Sounds): Promise<Sound[]> => {
    const { folder, probability } = augment[kind];
    if (folder === null) return Array.from({ length: SIMULATED_SOUNDS }, (_, i) => i);
    if (probability === 0 && !(playsBack && (kind === 'rooms' || kind === 'noise')))
      throw new InputError(`augment.${kind} has a folder but a probability of 0`);
    const files = audioFilesIn(path.resolve(folder)).map((file) => ({ path: file }));
    const { seconds } = await requireUsable(loader, files, { skipBadFiles, isSpeech: false });
    if (seconds.size === 0) throw new InputError(`${folder}: holds no audio for augment.${kind}`);
    return files.filter((file) => seconds.has(file.path));
  };
  return {
    rooms: await find('rooms'),
    noise: await find('noise'),
    music: await find('music'),
    ...(augment.babble.folder !== null && { babble: await find('babble') }),
  };
}

export const plainCrop = ({ clip, speed, seed }: Example): CropPlan => ({
  source: clip,
  speed,
  seed,
});

/** Tells whether a crop gets an effect: by a draw for each, or with `oneOf` by one draw among them all. */
function drawEffects(augment: Recipe['augment'], random: Random): (effect: Effect) => boolean {
  if (augment.oneOf) {
    let rest = random.next();
    const chosen = EFFECTS.find((effect) => (rest -= augment[effect].probability) < 0);
    return (effect) => effect === chosen;
  }
  return (effect) => {
    const { probability } = augment[effect];
    return (probability > 0 || !CHANNEL_EFFECTS.includes(effect)) && random.chance(probability);
  };
}

export function augmentedCrop(
  example: Example,
  { augment }: Recipe,
  sounds: Sounds,
  speech: Clip[],
  random: Random,
): CropPlan {
  const plan = plainCrop(example);
  plan.backgrounds = [];
  const happens = drawEffects(augment, random);
  const isPlayedBack = happens('playback');
  if (isPlayedBack || happens('codec')) plan.codec = random.pick(augment.codec.names);
  if (isPlayedBack) plan.loudspeaker = random.pick(LOUDSPEAKER_NAMES);
  if (isPlayedBack || happens('rooms')) {
    const { decaySeconds, directDecibels } = augment.rooms;
    plan.room = random.pick(sounds.rooms);
    plan.roomRanges = { decaySeconds, directDecibels };
  }
  if (isPlayedBack || happens('microphone'))
    plan.microphone = random.pick(augment.microphone.names);
  for (const kind of ['noise', 'music'] as const) {
    if (!(isPlayedBack && kind === 'noise') && !happens(kind)) continue;
    plan.backgrounds.push({
      kind,
      sound: random.pick(sounds[kind]),
      snrDecibels: random.uniform(...augment[kind].snrDecibels),
    });
  }
  if (happens('babble')) {
    const { speakers } = augment.babble;
    const snrDecibels = random.uniform(...augment.babble.snrDecibels) + 10 * Math.log10(speakers);
    for (const sound of random.sample(sounds.babble ?? speech, speakers))
      plan.backgrounds.push({ kind: 'babble', sound, snrDecibels });
  }
  if (happens('equalizer')) plan.equalizerDecibels = augment.equalizer.decibels;
  plan.limitsBand = happens('bandLimit');
  if (augment.dither > 0) plan.dither = augment.dither;
  return plan;
}

export const isAugmented = (plan: CropPlan): boolean =>
  plan.room !== undefined ||
  [
    plan.codec,
    plan.microphone,
    plan.backgrounds?.length,
    plan.equalizerDecibels,
    plan.limitsBand,
  ].some(Boolean);

/** SpecAugment (Park et al., 2019): ones, with stretches of zeros over time and over features. */
export function drawMasks(
  recipe: Recipe,
  clips: number,
  random: Random,
  { features, frames } = featureShape(recipe.frontend, cropSamples(recipe)),
): Record<'timeMask' | 'frequencyMask', NdArray> {
  const draw = (
    size: number,
    { count, width }: Recipe['augment']['timeMasks'],
    at: (clip: number, i: number) => number,
  ): Float32Array => {
    const mask = new Float32Array(clips * size).fill(1);
    for (let n = 0; n < clips * count; n++) {
      const masked = random.below(Math.min(width, size >> 2) + 1);
      const start = random.below(size - masked + 1);
      for (let i = start; i < start + masked; i++) mask[at(n % clips, i)] = 0;
    }
    return mask;
  };
  const { timeMasks, frequencyMasks } = recipe.augment;
  return {
    timeMask: {
      shape: [1, 1, clips, frames],
      data: draw(frames, timeMasks, (clip, i) => clip * frames + i),
    },
    frequencyMask: {
      shape: [1, features, clips, 1],
      data: draw(features, frequencyMasks, (clip, i) => i * clips + clip),
    },
  };
}
