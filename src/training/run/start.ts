// The weights that a run starts from. What is not among them is drawn from the seed.
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { note, warn } from '../../core/log.js';
import { importFirst } from '../../node/model-file.js';
import { isFolder } from '../../host/files.js';
import { loadEncoder } from '../../models/frontends/encoders/load.js';
import { isEncoder } from '../../models/frontends/table.js';
import { weightSpecs } from '../../models/network.js';
import {
  checkWeights,
  readWeights,
  type StoredWeights,
  type Weights,
} from '../../models/weights.js';
import { chooseModel } from '../../store/choose-model.js';
import { isRun, readRun, RUN_FILES } from '../../store/run-folder.js';
import { layoutOf } from '../step/layout.js';
import type { Recipe } from '../recipe/recipe.js';
import { withSoftplusHead } from './softplus-head.js';

/** The recipe comes back with the shape of its encoder, if it has one. */
interface Start {
  recipe: Recipe;
  weights: Weights;
}

/** A file of the run that `init` names, whether by its folder or by its weights. It need not exist. */
export function fileOfInit(init: string, name: string): string {
  const location = chooseModel({ model: init });
  return path.join(isFolder(location) ? location : path.dirname(location), name);
}

export function readInit(init: string): StoredWeights {
  const location = chooseModel({ model: init });
  const file = isFolder(location) ? path.join(location, RUN_FILES.weights) : location;
  const isOnnxAlone = !fs.existsSync(file) && fs.existsSync(path.join(location, RUN_FILES.model));
  if (/\.onnx$/i.test(location) || isOnnxAlone) {
    throw new InputError(
      `${location}: fine-tuning starts from a run folder or its ${RUN_FILES.weights}, not from an ONNX file`,
    );
  }
  const isPublished = isFolder(location)
    ? !isRun(location) && !fs.existsSync(file)
    : /^hf:|\.(ckpt|bin|pth?)$/i.test(location);
  if (isPublished) throw importFirst(location);
  return readWeights(file);
}

export async function freshStart({
  init,
  recipe,
}: {
  init?: string;
  recipe: Recipe;
}): Promise<Start> {
  if (init) {
    const { weights, config } = readInit(init);
    checkWeights(weightSpecs(config), weights, init);
    if (config.model.spoofHead && !recipe.deepfake)
      warn('there are no fakes to train on, so the new model will have no spoof head');
    note(`fine-tuning ${init}, whose front end and width are kept`);
    return { recipe, weights: withSoftplusHead({ config, weights }, recipe) };
  }
  if (recipe.batch.cacheVersions ?? recipe.optimizer.only)
    throw new InputError(
      'this recipe trains only some layers, so it needs a model to start from: --init',
    );
  if (!isEncoder(recipe.frontend.name)) return { recipe, weights: {} };
  const { shape, weights } = await loadEncoder(recipe);
  return { recipe: { ...recipe, frontend: { ...recipe.frontend, shape } }, weights };
}

/** A checkpoint leaves out what is frozen, which the run's file of weights has held since it began. */
export function resumedStart(asked: Recipe, folder: string): Start {
  const { shape } = readRun(folder).frontend;
  const recipe = { ...asked, frontend: { ...asked.frontend, ...(shape && { shape }) } };
  const { frozen } = layoutOf(recipe, {});
  if (frozen.length === 0) return { recipe, weights: {} };
  const file = path.join(folder, RUN_FILES.weights);
  const { weights } = readWeights(file);
  checkWeights(frozen, weights, file);
  return { recipe, weights };
}
