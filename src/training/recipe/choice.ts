// Chooses a shipped recipe when none is named.
import { InputError } from '../../core/errors.js';
import { type DatasetsOptions, relocateDatasets } from '../../corpus/several-datasets.js';
import { markerFile, recipeKeysOf } from '../../corpus/synthetic-marker.js';
import type { ModelConfig } from '../../inference/model-config.js';
import { isEncoder } from '../../models/frontends/table.js';
import { findPublishedModel } from '../../store/catalogue.js';
import type { DatasetRef } from '../../store/dataset-ref.js';
import { LOSSES } from '../losses/table.js';
import { applyOverrides, checkMining, type Overrides } from './overrides.js';
import { readRecipe, shippedRecipes } from './recipe-file.js';
import { parseRecipe, type Recipe, type RecipeInput } from './recipe.js';

/** From this width on, a model counts as pretrained on much data, and is fine-tuned gently. */
const PUBLISHED_CHANNELS = {
  'ecapa-tdnn': 512,
  'resnet34-wespeaker': 256,
  campplus: 128,
} as Partial<Record<string, number>>;

type InitConfig = {
  model: Pick<ModelConfig['model'], 'name' | 'channels'>;
  frontend?: { name: string };
};

function fineTuningRecipe(flags: Overrides, hasFakes: boolean, start?: InitConfig): string {
  const { loss, tripletMining, margin, teacher, freeze, layerRates, frozen, cacheFeatures } = flags;
  const isLarge =
    start && start.model.channels >= (PUBLISHED_CHANNELS[start.model.name] ?? Infinity);
  if (!hasFakes) {
    if (!isLarge) return 'finetune';
    if (start.model.name === 'ecapa-tdnn') return 'pretrained-supcon';
    return loss === 'triplet' || tripletMining ? 'adapt-triplet' : 'adapt-supcon';
  }
  if (!isLarge && !isEncoder(start?.frontend?.name)) return 'deepfake-finetune';
  // These flags concern layers below the pooling, which the other two recipes freeze.
  if (freeze || layerRates || cacheFeatures || frozen === false) return 'pretrained-deepfake';
  return (loss ?? tripletMining ?? margin ?? teacher) === undefined ? 'clones' : 'clones-triplet';
}

/** `start` is the model that is fine-tuned, where that is known. */
export function recipeFor(
  flags: Overrides & { init?: string },
  hasFakes: boolean,
  start?: InitConfig,
): string {
  const { loss, tripletMining, init, frontend, teacher } = flags;
  const model = init === undefined || start ? undefined : findPublishedModel(init)?.network;
  if (init) return fineTuningRecipe(flags, hasFakes, start ?? (model && { model }));
  if (hasFakes) return 'deepfake';
  const tuned = tripletMining ? `triplet-${tripletMining}` : loss;
  if (tuned && shippedRecipes().includes(tuned) && LOSSES.fromPlugins([loss]).length === 0)
    return tuned;
  if (loss === 'triplet' || tripletMining) return 'triplet-semi-hard';
  if (teacher && !loss) return 'distill';
  if (!isEncoder(frontend)) return 'default';
  if (frontend?.startsWith('wavlm')) return 'wavlm';
  // The `wav2vec2` recipe has no layers over time, and so no width to set.
  const wantsLayers = flags.architecture ? flags.architecture !== 'statistics' : flags.channels;
  return wantsLayers ? 'wav2vec2-ecapa' : 'wav2vec2';
}

/** The recipe of a run that names none. A synthetic corpus may shorten a run on it alone. */
export function defaultRecipe(
  flags: Overrides & { init?: string },
  hasFakes: boolean,
  datasets: DatasetRef[] = [],
  start?: InitConfig,
): RecipeInput {
  const name = recipeFor(flags, hasFakes, start);
  const corpus = datasets.length === 1 ? datasets[0].location : undefined;
  const keys = corpus === undefined ? undefined : recipeKeysOf(corpus);
  if (corpus === undefined || !keys) return readRecipe(name);
  const recipe = readRecipe({ ...keys, extends: name });
  parseRecipe(recipe, markerFile(corpus));
  return recipe;
}

/** An earlier line of an experiments file may have yet to make the data set. */
function expectedDatasets(flags: DatasetsOptions): DatasetRef[] {
  try {
    return relocateDatasets(flags);
  } catch (error) {
    if (error instanceof InputError) return [];
    throw error;
  }
}

export interface ExpectedRecipe {
  /** As its files have it, with no flags and no defaults. */
  written: RecipeInput;
  recipe: Recipe;
}

/** The recipe that `flags` ask for, as far as that is known without reading data or weights. */
export function expectedRecipe(
  flags: Overrides & DatasetsOptions & { recipe?: string; init?: string },
): ExpectedRecipe {
  const recipeIf = (hasFakes: boolean): ExpectedRecipe => {
    checkMining(flags, hasFakes);
    const written = flags.recipe
      ? readRecipe(flags.recipe)
      : defaultRecipe(flags, hasFakes, expectedDatasets(flags));
    const withFlags = applyOverrides(written, flags, hasFakes);
    return { written, recipe: parseRecipe(withFlags, 'the recipe with its flags') };
  };
  const names = [flags.dataset ?? ''].flat();
  if (names.some((name) => /\.deepfake$/i.test(name))) return recipeIf(true);
  if (names.every((name) => /\.genuine$/i.test(name))) return recipeIf(false);
  try {
    return recipeIf(false);
  } catch {
    return recipeIf(true);
  }
}
