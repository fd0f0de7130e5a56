// The weights that a run starts from. Any others are initialised from the seed.
import fs from 'node:fs';
import path from 'node:path';
import { Matrix } from 'ml-matrix';
import { InputError } from '../../core/errors.js';
import { note } from '../../core/log.js';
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
import { isRun, RUN_FILES, type RunDescription } from '../../store/run-folder.js';
import { LAST_LAYER, lastLayerWeights } from '../postprocess/last-layer.js';
import { createObjective } from '../losses/objective.js';
import { layoutOf } from '../step/layout.js';
import type { Recipe } from '../recipe/recipe.js';
import { withSoftplusHead } from './softplus-head.js';

/** The recipe comes back with the shape of its encoder, if it has one. */
interface Start {
  recipe: Recipe;
  weights: Weights;
}

/** The folder of the model that `init` names, by itself or by its weights. A resumed run may find it gone. */
export function folderOfInit(init: string): string | undefined {
  let location: string;
  try {
    location = chooseModel({ model: init });
  } catch {
    return undefined;
  }
  if (isFolder(location)) return location;
  return fs.existsSync(location) ? path.dirname(location) : undefined;
}

export function readInit(init: string): StoredWeights {
  const location = chooseModel({ model: init });
  const file = isFolder(location) ? path.join(location, RUN_FILES.weights) : location;
  const hasOnlyOnnx = !fs.existsSync(file) && fs.existsSync(path.join(location, RUN_FILES.model));
  if (/\.onnx$/i.test(location) || hasOnlyOnnx) {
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

/** The last layer of a new model, unless that is left to the seed. */
function newLastLayer(recipe: Recipe): Weights {
  if (recipe.lastLayer === 'random') return {};
  const [outputs, inputs] =
    weightSpecs(recipe).find(({ name }) => name === LAST_LAYER[0])?.shape ?? [];
  if (inputs !== outputs)
    throw new InputError(
      `lastLayer: the last layer of ${recipe.model.name} maps ${inputs} values to ${outputs}, so it cannot be the identity; set it to random, and do not freeze fc`,
    );
  return lastLayerWeights(Matrix.eye(outputs));
}

export async function freshStart({
  recipe,
  init,
  initModel,
  dropSpoofHead,
}: {
  recipe: Recipe;
  init?: string;
  initModel?: StoredWeights;
  dropSpoofHead?: boolean;
}): Promise<Start> {
  if (init) {
    const { weights, config } = initModel ?? readInit(init);
    checkWeights(weightSpecs(config), weights, init);
    if (config.model.spoofHead && !recipe.deepfake && !dropSpoofHead)
      throw new InputError(
        `${init}: has a spoof head, which stops working if the network is trained without fakes; train on a data set that has some, or add --drop-spoof-head`,
      );
    note(`fine-tuning ${init}, whose front end and width are kept`);
    return { recipe, weights: withSoftplusHead({ config, weights }, recipe) };
  }
  if (recipe.batch.cacheVersions ?? recipe.optimizer.only)
    throw new InputError(
      'this recipe trains only some layers, so it needs a model to start from: --init',
    );
  if (!isEncoder(recipe.frontend.name)) return { recipe, weights: newLastLayer(recipe) };
  const { shape, weights } = await loadEncoder(recipe);
  const shaped = { ...recipe, frontend: { ...recipe.frontend, shape } };
  return { recipe: shaped, weights: { ...weights, ...newLastLayer(shaped) } };
}

/** A checkpoint leaves out the frozen weights, so they are read from the run's weights file. */
export function resumedStart(asked: Recipe, folder: string, run: RunDescription): Start {
  const { shape } = run.frontend;
  const recipe = { ...asked, frontend: { ...asked.frontend, ...(shape && { shape }) } };
  const { frozen } = layoutOf(recipe, createObjective(recipe, 1));
  if (frozen.length === 0) return { recipe, weights: {} };
  const file = path.join(folder, RUN_FILES.weights);
  const { weights } = readWeights(file);
  checkWeights(frozen, weights, file);
  return { recipe, weights };
}
