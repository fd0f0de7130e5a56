// The recipe that a run uses and stores: a written one, with the starting model and the flags applied.
import path from 'node:path';
import { deepMerge } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { locateDataset } from '../../corpus/dataset.js';
import type { ModelConfig } from '../../inference/model-config.js';
import { isModelPath } from '../../store/catalogue.js';
import { applyOverrides, type Overrides } from './overrides.js';
import { parseRecipe, type Recipe, type RecipeInput } from './recipe.js';

type Flags = Overrides & { dataRoot?: string };

/** Paths are stored as absolute ones, so that a run resumes from any folder. A model's name stays as it is. */
export const absoluteSource = (source: string): string =>
  isModelPath(source) ? path.resolve(source) : source;

/** Only what is frozen, and a new Softplus head, may differ from the model that is fine-tuned. */
function withModelOf({ frontend, model }: ModelConfig, recipe: RecipeInput): RecipeInput {
  const { softplus, embeddingSize } = recipe.model ?? {};
  return {
    ...recipe,
    frontend: deepMerge(frontend, { frozen: recipe.frontend?.frozen }),
    model: deepMerge(model, { softplus, ...(softplus && !model.softplus && { embeddingSize }) }),
  };
}

function withAbsolutePaths(recipe: Recipe, { dataRoot }: Flags, init?: string): Recipe {
  const { frontend, losses, deepfake, augment } = recipe;
  const [rooms, noise, music, babble] = [
    augment.rooms,
    augment.noise,
    augment.music,
    augment.babble,
  ].map(({ folder }) => ({
    folder: folder && path.resolve(folder),
  }));
  return deepMerge(recipe, {
    frontend: { weights: frontend.weights && absoluteSource(frontend.weights) },
    losses: losses.map((loss) => {
      if (loss.name !== 'distill') return loss;
      const teacher = loss.teacher ?? init;
      if (!teacher)
        throw new InputError('say which model to learn from: --teacher, such as campplus');
      return { ...loss, teacher: absoluteSource(teacher) };
    }),
    deepfake: deepfake && {
      genuine: deepfake.genuine.map((dataset) => locateDataset({ dataset, dataRoot }).location),
    },
    augment: { rooms, noise, music, babble },
  });
}

/** `init` is the model that is fine-tuned. */
export function resolveRecipe(
  written: RecipeInput,
  flags: Flags,
  hasFakes: boolean,
  init?: { source: string; config: ModelConfig },
): Recipe {
  const base = init ? withModelOf(init.config, written) : written;
  const recipe = parseRecipe(applyOverrides(base, flags, hasFakes), 'the recipe with its flags');
  return withAbsolutePaths(recipe, flags, init?.source);
}
