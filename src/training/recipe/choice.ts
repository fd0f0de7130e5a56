// Which shipped recipe a run takes when none is named.
import type { ModelConfig } from '../../models/config.js';
import { isEncoder } from '../../models/frontends/table.js';
import { publishedAs } from '../../runs/catalogue.js';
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

function fineTuningRecipe(
  { loss, tripletMining }: Overrides,
  hasFakes: boolean,
  model?: Pick<ModelConfig['model'], 'name' | 'channels'>,
): string {
  if (!model || model.channels < (PUBLISHED_CHANNELS[model.name] ?? Infinity))
    return hasFakes ? 'deepfake-finetune' : 'finetune';
  if (hasFakes) return 'pretrained-deepfake';
  if (model.name === 'ecapa-tdnn') return 'pretrained-supcon';
  return loss === 'triplet' || tripletMining ? 'adapt-triplet' : 'adapt-supcon';
}

/** `start` is the model that is fine-tuned, where that is known. */
export function recipeFor(
  flags: Overrides & { init?: string },
  hasFakes: boolean,
  start?: Pick<ModelConfig['model'], 'name' | 'channels'>,
): string {
  const { loss, tripletMining, init, frontend, teacher } = flags;
  if (init) return fineTuningRecipe(flags, hasFakes, start ?? publishedAs(init)?.network);
  if (hasFakes) return 'deepfake';
  const tuned = tripletMining ? `triplet-${tripletMining}` : loss;
  if (tuned && shippedRecipes().includes(tuned) && LOSSES.fromPlugins([loss]).length === 0)
    return tuned;
  if (loss === 'triplet' || tripletMining) return 'triplet-semi-hard';
  if (teacher && !loss) return 'distill';
  if (!isEncoder(frontend)) return 'default';
  return frontend?.startsWith('wavlm') ? 'wavlm' : 'wav2vec2';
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
