// Which shipped recipe a run takes when none is named.
import type { ModelConfig } from '../../inference/model-config.js';
import { isEncoder } from '../../models/frontends/table.js';
import { findPublishedModel } from '../../store/catalogue.js';
import { LOSSES } from '../losses/table.js';
import { applyOverrides, checkMining, type Overrides } from './overrides.js';
import { readRecipe, shippedRecipes } from './recipe-file.js';
import { parseRecipe, type Recipe } from './recipe.js';

/** From this width on, a model is taken to know more than a short run could teach it again. */
const PUBLISHED_CHANNELS = {
  'ecapa-tdnn': 512,
  'resnet34-wespeaker': 256,
  campplus: 128,
} as Partial<Record<string, number>>;

type Start = {
  model: Pick<ModelConfig['model'], 'name' | 'channels'>;
  frontend?: { name: string };
};

function fineTuningRecipe(flags: Overrides, hasFakes: boolean, start?: Start): string {
  const { loss, tripletMining, margin, teacher, freeze, layerRates, frozen, cacheFeatures } = flags;
  const isLarge =
    start && start.model.channels >= (PUBLISHED_CHANNELS[start.model.name] ?? Infinity);
  if (!hasFakes) {
    if (!isLarge) return 'finetune';
    if (start.model.name === 'ecapa-tdnn') return 'pretrained-supcon';
    return loss === 'triplet' || tripletMining ? 'adapt-triplet' : 'adapt-supcon';
  }
  if (!isLarge && !isEncoder(start?.frontend?.name)) return 'deepfake-finetune';
  // These flags speak of layers below the pooling, which the other two recipes leave alone.
  if (freeze || layerRates || cacheFeatures || frozen === false) return 'pretrained-deepfake';
  return (loss ?? tripletMining ?? margin ?? teacher) === undefined ? 'clones' : 'clones-triplet';
}

/** `start` is the model that is fine-tuned, where that is known. */
export function recipeFor(
  flags: Overrides & { init?: string },
  hasFakes: boolean,
  start?: Start,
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
