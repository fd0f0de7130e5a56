// Settings that override a recipe. Each is a flag of `voxmetric train`.
import { SAMPLE_RATE } from '../../audio/limits.js';
import { deepMerge } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import type { Entry } from '../../host/registry.js';
import type { Precision } from '../../tracer/precision.js';
import { BACKBONES } from '../../models/backbones/table.js';
import type { FrontendConfig, NetworkConfig } from '../../inference/model-config.js';
import { FRONTENDS } from '../../models/frontends/table.js';
import { COMMON_KEYS } from '../../models/settings.js';
import { LOSSES } from '../losses/table.js';
import { DEEPFAKE_MINING_MODES } from '../mining/deepfake.js';
import { MINERS } from '../mining/table.js';
import type { DeepfakeSettings, RecipeInput } from './recipe.js';

export interface Overrides {
  frontend?: FrontendConfig['name'];
  /** For a self-supervised front end: whether it is frozen, its weights, and the layers to use. */
  frozen?: boolean;
  frontendWeights?: string;
  frontendLayers?: FrontendConfig['layers'];
  /** How many of its layers to keep, from the first. */
  frontendDepth?: number;
  cacheFeatures?: boolean;
  architecture?: NetworkConfig['name'];
  /** Layers to freeze. */
  freeze?: string[];
  /** The learning rates of chosen layers. */
  layerRates?: Record<string, number>;
  mfccs?: number;
  /** Moves the mel filters only. */
  sampleRate?: number;
  channels?: number;
  embeddingSize?: number;
  loss?: string;
  /** A model whose embeddings are distilled, beside any other loss. */
  teacher?: string;
  /** On a data set with fakes, this and `margin` are those of the deepfake triplets. */
  tripletMining?: string;
  vocoded?: DeepfakeSettings['vocoded'];
  /** Spoofing methods to keep out of training and validation. */
  leaveOut?: string[];
  /** Data sets whose genuine speech joins a run on fakes. */
  genuine?: string[];
  /** The kinds of channel that a spoof head is fitted through. */
  spoofChannels?: DeepfakeSettings['channels'];
  margin?: number;
  /** Clips in a batch; each is the anchor of a triplet. */
  batchSize?: number;
  /** The crop in samples; 0 for the longest that is allowed. */
  maxLength?: number;
  accumulationSteps?: number;
  /** The most clips that go through the network at once. */
  chunkSize?: number;
  maxSteps?: number;
  epochs?: number;
  /** The peak learning rate. */
  learningRate?: number;
  weightDecay?: number;
  amsgrad?: boolean;
  /** Epochs between validations. */
  validationRate?: number;
  checkpointEvery?: number;
  seed?: number;
  /** The numeric type of large matrix multiplications, on a CPU. */
  precision?: Precision;
  /** False trains on all of each clip, not only on its speech. */
  vad?: boolean;
  /** Any keys of the recipe, by their paths, such as `losses.0.scale`. They override all the above. */
  set?: Record<string, unknown>;
}

/** Batches have one length, so "whole files" means crops long enough for a typical utterance. */
const WHOLE_FILE_SECONDS = 10;

export function checkMining({ tripletMining }: Overrides, hasFakes: boolean): void {
  const modes: readonly string[] = hasFakes ? DEEPFAKE_MINING_MODES : MINERS.names;
  if (tripletMining && !modes.includes(tripletMining)) {
    throw new InputError(
      `--triplet-mining ${tripletMining} does not apply to a data set ${hasFakes ? 'with' : 'without'} fakes; choose from: ${modes.join(', ')}`,
    );
  }
}

/** The loss that `--margin` is for: the first in the table that has one. */
const marginLoss = <Loss extends { name: string }>(losses: Loss[]): Loss | undefined =>
  LOSSES.entries.flatMap(({ name, options }) =>
    options?.margin ? losses.filter((loss) => loss.name === name) : [],
  )[0];

function overriddenLosses(
  recipe: RecipeInput,
  { loss, tripletMining, margin, teacher }: Overrides,
): RecipeInput['losses'] {
  let losses = recipe.losses ?? [{ name: 'aam' }];
  const takesMiner = ({ name }: { name: string }): boolean => Boolean(LOSSES.find(name)?.mining);
  if (tripletMining && loss && !takesMiner({ name: loss })) {
    throw new InputError(`--triplet-mining does not apply to --loss ${loss}`);
  }
  const only = loss ?? (tripletMining && !losses.some(takesMiner) ? 'triplet' : undefined);
  if (only) losses = [losses.find(({ name }) => name === only) ?? { name: only }];
  if (teacher && !losses.some(({ name }) => name === 'distill'))
    losses = [...losses, { name: 'distill' }];
  const marginLossName = marginLoss(losses)?.name;
  if (margin !== undefined && !marginLossName)
    throw new InputError(
      `--margin does not apply to the ${losses.map(({ name }) => name).join(' or ')} loss`,
    );
  return losses.map((each) =>
    deepMerge(each, {
      mining: takesMiner(each) ? tripletMining : undefined,
      teacher: each.name === 'distill' ? teacher : undefined,
      margin: each.name === marginLossName ? margin : undefined,
    }),
  );
}

/** The overrides that change the model itself. */
export const modelOverrides = (flags: Overrides): Pick<RecipeInput, 'frontend' | 'model'> => ({
  frontend: {
    name: flags.frontend,
    mfccs: flags.mfccs,
    melSampleRate: flags.sampleRate,
    layers: flags.frontendLayers,
    weights: flags.frontendWeights,
    depth: flags.frontendDepth,
  },
  model: { name: flags.architecture, channels: flags.channels, embeddingSize: flags.embeddingSize },
});

/** The section for another entry of `table`. It keeps the keys that both entries have, except `dropped`. */
function withEntry<Section extends { name?: string }>(
  section: Section | undefined,
  table: { get(name: string): Entry },
  defaultName: string,
  name?: string,
  dropped: string[] = [],
): Section | undefined {
  if (!section || !name || name === (section.name ?? defaultName)) return section;
  const [before, after] = [section.name ?? defaultName, name].map(
    (each) => table.get(each).options ?? {},
  );
  const isKept = (key: string): boolean =>
    !dropped.includes(key) && (!(key in before) || key in after || COMMON_KEYS.includes(key));
  return Object.fromEntries(Object.entries(section).filter(([key]) => isKept(key))) as Section;
}

export function applyOverrides(
  recipe: RecipeInput,
  flags: Overrides,
  hasFakes: boolean,
): RecipeInput {
  const { batchSize, maxLength, epochs, learningRate, weightDecay, amsgrad } = flags;
  const { tripletMining, margin, vocoded, leaveOut, genuine } = flags;
  if (!hasFakes && (recipe.deepfake ?? vocoded ?? leaveOut ?? genuine)) {
    throw new InputError(
      'the recipe or its flags have deepfake settings, but the data set has no fakes to train on; use one like BSI.deepfake',
    );
  }
  const clips = recipe.batch?.clips ?? 2;
  // Another front end does not inherit the first one's filters, hop and weights.
  const frontend = withEntry(recipe.frontend, FRONTENDS, 'fbank', flags.frontend, [
    'mels',
    'hopSamples',
    'weights',
    'shape',
  ]);
  const model = withEntry(recipe.model, BACKBONES, 'ecapa-tdnn', flags.architecture);
  const withFlags = deepMerge<RecipeInput>(
    { ...recipe, frontend, model, deepfake: hasFakes ? (recipe.deepfake ?? {}) : null },
    {
      ...deepMerge(modelOverrides(flags), { frontend: { frozen: flags.frozen } }),
      losses: overriddenLosses(
        recipe,
        hasFakes ? { loss: flags.loss, teacher: flags.teacher } : flags,
      ),
      deepfake: hasFakes
        ? {
            mining: tripletMining,
            margin,
            vocoded,
            leaveOut,
            genuine,
            channels: flags.spoofChannels,
          }
        : undefined,
      batch: {
        speakers: batchSize && Math.max(2, Math.ceil(batchSize / clips)),
        cropSeconds: maxLength === 0 ? WHOLE_FILE_SECONDS : maxLength && maxLength / SAMPLE_RATE,
        accumulation: flags.accumulationSteps,
        chunkClips: flags.chunkSize,
        cacheFeatures: flags.cacheFeatures,
      },
      steps: flags.maxSteps ?? (epochs === undefined ? undefined : null),
      epochs,
      optimizer: {
        learningRate,
        weightDecay,
        amsgrad,
        freeze: flags.freeze,
        learningRates: flags.layerRates,
      },
      validation: { everyEpochs: flags.validationRate },
      checkpointEvery: flags.checkpointEvery,
      seed: flags.seed,
      precision: flags.precision,
      vad: flags.vad === false ? false : undefined,
    },
  );
  return Object.entries(flags.set ?? {}).reduce(
    (result, [key, value]) => withValue(result, key.split('.'), value, key) as RecipeInput,
    withFlags,
  );
}

/** A copy of `section` with `value` at the path `keys`, which the user wrote as `asked`. */
function withValue(section: unknown, keys: string[], value: unknown, asked: string): unknown {
  if (keys.length === 0) return value;
  const [key, ...rest] = keys;
  const own = (section ?? {}) as Record<string, unknown>;
  const changed = withValue(own[key], rest, value, asked);
  if (!Array.isArray(section)) return { ...own, [key]: changed };
  if (/^\d+$/.test(key) && key in section) return section.with(Number(key), changed);
  throw new InputError(`--set ${asked}: that list has the items 0 to ${section.length - 1}`);
}
