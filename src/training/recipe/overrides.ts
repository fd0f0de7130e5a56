// Settings that override a recipe. Each is a flag of `voxmetric train`.
import { SAMPLE_RATE } from '../../audio/limits.js';
import { merged } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { type FrontendConfig, isEncoder, type NetworkConfig } from '../../models/config.js';
import {
  DEEPFAKE_MINING_MODES,
  type DeepfakeSettings,
  type LossSettings,
  MINING_MODES,
  parseRecipe,
  type Recipe,
  type RecipeInput,
} from './recipe.js';
import { readRecipe } from './recipe-file.js';

export interface Overrides {
  frontend?: FrontendConfig['name'];
  /** For a self-supervised front end: whether it stays as it is, its weights, and the layers to use. */
  frozen?: boolean;
  frontendWeights?: string;
  frontendLayers?: FrontendConfig['layers'];
  cacheFeatures?: boolean;
  architecture?: NetworkConfig['name'];
  /** Layers that training leaves alone. */
  freeze?: string[];
  /** The learning rates of chosen layers. */
  layerRates?: Record<string, number>;
  mfccs?: number;
  /** Moves the mel filters only. */
  sampleRate?: number;
  channels?: number;
  embeddingSize?: number;
  loss?: LossSettings['name'];
  /** On a data set with fakes, this and `margin` are those of the deepfake triplets. */
  tripletMining?: LossSettings<'triplet'>['mining'] | DeepfakeSettings['mining'];
  vocoded?: DeepfakeSettings['vocoded'];
  /** Methods of faking to keep out of training and validation. */
  leaveOut?: string[];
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
  learningRate?: number;
  weightDecay?: number;
  amsgrad?: boolean;
  /** Epochs between validations. */
  validationRate?: number;
  checkpointEvery?: number;
  seed?: number;
}

/** Batches have one length, so "whole files" means crops long enough for a usual utterance. */
const WHOLE_FILE_SECONDS = 10;

export function checkMining({ tripletMining }: Overrides, hasFakes: boolean): void {
  const modes: readonly string[] = hasFakes ? DEEPFAKE_MINING_MODES : MINING_MODES;
  if (tripletMining && !modes.includes(tripletMining)) {
    throw new InputError(
      `--triplet-mining ${tripletMining} does not apply to a data set ${hasFakes ? 'with' : 'without'} fakes; choose from: ${modes.join(', ')}`,
    );
  }
}

/** The shipped recipe that was tuned for what was asked. */
export function recipeFor(
  { loss, tripletMining, init, frontend }: Overrides & { init?: string },
  hasFakes: boolean,
): string {
  if (hasFakes) return init ? 'deepfake-finetune' : 'deepfake';
  if (init) return 'finetune';
  if (loss === 'triplet' || tripletMining) return `triplet-${tripletMining ?? 'semi-hard'}`;
  if (loss === 'supcon') return 'supcon';
  return isEncoder(frontend) ? 'wavlm' : 'default';
}

function overriddenLosses(
  recipe: RecipeInput,
  { loss, tripletMining, margin }: Overrides,
): RecipeInput['losses'] {
  let losses = recipe.losses ?? [{ name: 'aam' }];
  if (tripletMining && loss && loss !== 'triplet') {
    throw new InputError(`--triplet-mining does not apply to --loss ${loss}`);
  }
  const only =
    loss ??
    (tripletMining && !losses.some(({ name }) => name === 'triplet') ? 'triplet' : undefined);
  if (only) losses = [losses.find(({ name }) => name === only) ?? { name: only }];
  const withMargin = ['triplet', 'aam'].find((wanted) =>
    losses.some(({ name }) => name === wanted),
  );
  if (margin !== undefined && !withMargin)
    throw new InputError('--margin does not apply to the supcon loss');
  return losses.map((each) =>
    merged(each, {
      mining: each.name === 'triplet' ? tripletMining : undefined,
      margin: each.name === withMargin ? margin : undefined,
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
  },
  model: { name: flags.architecture, channels: flags.channels, embeddingSize: flags.embeddingSize },
});

export function applyOverrides(
  recipe: RecipeInput,
  flags: Overrides,
  hasFakes: boolean,
): RecipeInput {
  const { batchSize, maxLength, epochs, learningRate, weightDecay, amsgrad } = flags;
  const { tripletMining, margin, vocoded, leaveOut } = flags;
  if (!hasFakes && (recipe.deepfake ?? vocoded ?? leaveOut)) {
    throw new InputError(
      'the recipe or its flags have deepfake settings, but the data set has no fakes to train on; use one like BSI.deepfake',
    );
  }
  const clips = recipe.batch?.clips ?? 2;
  // Another front end does not inherit the first one's filters, hop and weights.
  const isOtherFrontend = flags.frontend && flags.frontend !== (recipe.frontend?.name ?? 'fbank');
  const frontend = isOtherFrontend
    ? {
        ...recipe.frontend,
        mels: undefined,
        hopSamples: undefined,
        weights: undefined,
        shape: undefined,
        ...(!isEncoder(flags.frontend) && { layers: undefined }),
      }
    : recipe.frontend;
  return merged<RecipeInput>(
    { ...recipe, frontend, deepfake: hasFakes ? (recipe.deepfake ?? {}) : null },
    {
      ...merged(modelOverrides(flags), { frontend: { frozen: flags.frozen } }),
      losses: overriddenLosses(recipe, hasFakes ? { loss: flags.loss } : flags),
      deepfake: hasFakes ? { mining: tripletMining, margin, vocoded, leaveOut } : undefined,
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
    },
  );
}

/** The recipe that `flags` ask for, as far as that can be told with no data or weights at hand. */
export function expectedRecipe(
  flags: Overrides & { recipe?: string; init?: string; dataset?: string },
): Recipe {
  const recipeIf = (hasFakes: boolean): Recipe => {
    checkMining(flags, hasFakes);
    const base = readRecipe(flags.recipe ?? recipeFor(flags, hasFakes));
    return parseRecipe(applyOverrides(base, flags, hasFakes), 'the recipe with its flags');
  };
  const suffix = /\.(genuine|deepfake)$/i.exec(flags.dataset ?? '')?.[1];
  if (suffix) return recipeIf(suffix.toLowerCase() === 'deepfake');
  try {
    return recipeIf(false);
  } catch {
    return recipeIf(true);
  }
}
