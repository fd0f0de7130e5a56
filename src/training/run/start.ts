// The weights that a run starts from. What is not among them is drawn from the seed.
import path from 'node:path';
import { note, warn } from '../../core/log.js';
import { isEncoder } from '../../models/config.js';
import { loadEncoder } from '../../models/frontends/encoders/load.js';
import { weightSpecs } from '../../models/network.js';
import { checkWeights, readWeights, type Weights } from '../../models/weights.js';
import { readRun, RUN_FILES } from '../../runs/run-folder.js';
import { layoutOf } from '../step/layout.js';
import { type Plan, readInit } from './plan.js';
import type { Recipe } from '../recipe/recipe.js';
import { withSoftplusHead } from './softplus-head.js';

/** The recipe comes back with the shape of its encoder, if it has one. */
interface Start {
  recipe: Recipe;
  weights: Weights;
}

export async function freshStart({ init, recipe }: Plan): Promise<Start> {
  if (init) {
    const { weights, config } = readInit(init);
    checkWeights(weightSpecs(config), weights, init);
    if (config.model.spoofHead && !recipe.deepfake)
      warn('there are no fakes to train on, so the new model will have no spoof head');
    note(`fine-tuning ${init}, whose front end and width are kept`);
    return { recipe, weights: withSoftplusHead({ config, weights }, recipe) };
  }
  if (!isEncoder(recipe.frontend.name)) return { recipe, weights: {} };
  const { shape, weights } = await loadEncoder(recipe);
  return { recipe: { ...recipe, frontend: { ...recipe.frontend, shape } }, weights };
}

/** A checkpoint leaves out what is frozen, which the run's file of weights has held since it began. */
export function resumedStart(plan: Plan, folder: string): Start {
  const { shape } = readRun(folder).frontend;
  const recipe = { ...plan.recipe, frontend: { ...plan.recipe.frontend, ...(shape && { shape }) } };
  const { frozen } = layoutOf(recipe, {});
  if (frozen.length === 0) return { recipe, weights: {} };
  const file = path.join(folder, RUN_FILES.weights);
  const { weights } = readWeights(file);
  checkWeights(frozen, weights, file);
  return { recipe, weights };
}
