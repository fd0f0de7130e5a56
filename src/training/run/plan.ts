// Works out what a call to `train` means: which folder, recipe, data and starting weights.
import fs from 'node:fs';
import path from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { merged } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { note } from '../../core/log.js';
import { type DatasetOptions, readDataset, relocateDataset } from '../../corpus/dataset.js';
import type { Manifest } from '../../corpus/manifest.js';
import type { Limits } from '../../corpus/splits.js';
import type { EngineOptions } from '../../engine/program.js';
import { isFolder, listFolder } from '../../io/files.js';
import type { ModelConfig } from '../../models/config.js';
import { readWeights, type StoredWeights } from '../../models/weights.js';
import { importFirst } from '../../inference/model-file.js';
import { chooseModel } from '../../runs/choose-model.js';
import {
  isRun,
  listRuns,
  readRun,
  RUN_FILES,
  type RunDescription,
  RUNS_FOLDER,
} from '../../runs/run-folder.js';
import {
  applyOverrides,
  checkMining,
  modelOverrides,
  type Overrides,
  recipeFor,
} from '../recipe/overrides.js';
import { type ExtendedRecipe, openSweep, readRecipe } from '../recipe/recipe-file.js';
import { parseRecipe, type Recipe } from '../recipe/recipe.js';

export interface TrainOptions extends Partial<DatasetOptions>, Overrides, EngineOptions {
  /** A shipped recipe's name, a YAML file, or the recipe itself. */
  recipe?: string | ExtendedRecipe;
  /** A run folder, a weights file or `starter`, to fine-tune from. */
  init?: string;
  /** The run's folder; by default a new one under checkpoints/. */
  out?: string;
  /** Goes on with the run in `out`, or with the newest that has the same settings. */
  resume?: boolean;
  /** Splits each batch over these devices, with one process for each. */
  devices?: string[];
  limits?: Limits;
  skipBadFiles?: boolean;
}

export interface Plan {
  recipe: Recipe;
  dataset: NonNullable<RunDescription['dataset']>;
  manifest: Manifest;
  init?: string;
  /** The folder of the run to go on with. */
  resumes?: string;
}

const NOTHING_TO_RESUME = 'there is no run to resume, so starting afresh';

/** `a.b: 1, not 2` for each value that differs. An encoder's shape is known only once it is loaded. */
function differences(stored: unknown, asked: unknown, key = ''): string[] {
  if (isDeepStrictEqual(stored, asked) || key.endsWith('frontend.shape')) return [];
  if (typeof stored !== 'object' || typeof asked !== 'object' || !stored || !asked) {
    return [`${key}: ${JSON.stringify(stored)}, not ${JSON.stringify(asked)}`];
  }
  const [a, b] = [stored, asked] as Record<string, unknown>[];
  return Object.keys({ ...a, ...b }).flatMap((name) =>
    differences(a[name], b[name], key ? `${key}.${name}` : name),
  );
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

/** The model of a fine-tuning run is that of its weights; a flag that contradicts it is an error. */
function inheritedModel(init: string, options: TrainOptions): ModelConfig {
  const { config } = readInit(init);
  const conflicts = differences(config, merged(config, modelOverrides(options)));
  if (conflicts.length > 0)
    throw new InputError(`${init} has ${conflicts.join('; ')}; fine-tuning cannot change that`);
  return config;
}

type StoredPlan = Omit<Plan, 'manifest'>;

function storedPlan(folder: string): StoredPlan {
  const { dataset, init } = readRun(folder);
  if (!dataset)
    throw new InputError(`${folder}: has no training state to resume; fine-tune it with --init`);
  const file = path.join(folder, RUN_FILES.recipe);
  return { recipe: parseRecipe(readRecipe(file), file), dataset, init };
}

/** What `options` ask for, with whatever they leave open taken from `stored`. */
function askedPlan(options: TrainOptions, stored?: StoredPlan): Plan {
  const own = options.recipe === undefined ? undefined : readRecipe(options.recipe);
  const ref = relocateDataset(options, stored?.dataset);
  if (!ref)
    throw new InputError(
      'say what to train on: --dataset, with a name such as LibriSpeech.genuine or a path',
    );
  const manifest = readDataset(ref);
  const hasFakes = manifest.fakes.train.length > 0;
  checkMining(options, hasFakes);

  const base = own ?? stored?.recipe ?? readRecipe(recipeFor(options, hasFakes));
  const init =
    options.init && fs.existsSync(options.init)
      ? path.resolve(options.init)
      : (options.init ?? stored?.init);
  const inherited = init
    ? init === stored?.init
      ? stored.recipe
      : inheritedModel(init, options)
    : base;
  const asked = applyOverrides(
    {
      ...base,
      // What is frozen, and a new Softplus head, may differ from the model that is fine-tuned.
      frontend: merged(inherited.frontend, { frozen: base.frontend?.frozen }),
      model: merged(inherited.model, {
        softplus: base.model?.softplus,
        ...(base.model?.softplus &&
          !inherited.model?.softplus && { embeddingSize: base.model.embeddingSize }),
      }),
    },
    options,
    hasFakes,
  );
  const recipe = parseRecipe(asked, 'the recipe with its flags');
  for (const sounds of [recipe.augment.rooms, recipe.augment.noise, recipe.augment.music]) {
    sounds.folder &&= path.resolve(sounds.folder);
  }
  const { weights } = recipe.frontend;
  if (weights && fs.existsSync(weights)) recipe.frontend.weights = path.resolve(weights);
  const limits = merged(stored?.dataset.limits ?? {}, options.limits);
  const skipBadFiles = options.skipBadFiles ?? stored?.dataset.skipBadFiles ?? false;
  return { recipe, init, manifest, dataset: { ...ref, limits, skipBadFiles } };
}

/** What stands in the way of resuming. The data may have moved: its fingerprint is checked later. */
function conflicts(stored: StoredPlan, asked: Plan): string[] {
  const comparable = ({ recipe, init }: StoredPlan): object => ({
    ...recipe,
    init,
    checkpointEvery: 0,
    steps: 0,
    epochs: 0,
  });
  return differences(comparable(stored), comparable(asked));
}

function planToResume(options: TrainOptions): Plan | undefined {
  if (options.out !== undefined) {
    if (!isRun(options.out)) return undefined;
    const stored = storedPlan(options.out);
    const asked = askedPlan(options, stored);
    const found = conflicts(stored, asked);
    if (found.length === 0) return { ...asked, resumes: options.out };
    throw new InputError(
      `${options.out} was started with ${found.join('; ')}. Resume it as it was, or start another run with --init`,
    );
  }
  const runs = listRuns();
  if (options.dataset === undefined) {
    const unfinished = runs.find(({ run }) => !run.finishedAt);
    return unfinished && planToResume({ ...options, out: unfinished.folder });
  }
  const asked = askedPlan(options);
  const same = runs.find(({ folder }) => {
    const { recipe, dataset, init } = storedPlan(folder);
    const stored = {
      recipe: { ...recipe, checkpointEvery: asked.recipe.checkpointEvery },
      dataset,
      init,
    };
    return (
      differences(stored, { recipe: asked.recipe, dataset: asked.dataset, init: asked.init })
        .length === 0
    );
  });
  if (!same) note(NOTHING_TO_RESUME);
  return { ...asked, resumes: same?.folder };
}

export function planRun(options: TrainOptions): Plan {
  const swept = options.recipe ? openSweep(options.recipe, options).map(([flag]) => flag) : [];
  if (swept.length > 0)
    throw new InputError(
      `the recipe sweeps ${swept.join(', ')}; give one value for each, or run it from: voxmetric experiments`,
    );
  const resumed = options.resume ? planToResume(options) : undefined;
  if (resumed) return resumed;
  const { out } = options;
  // A run killed as it began has left its recipe, and nothing that could be lost.
  const isOccupied = (folder: string): boolean =>
    !isFolder(folder) ||
    Object.values(listFolder(folder))
      .flat()
      .some((name) => !options.resume || name !== RUN_FILES.recipe);
  if (out !== undefined && fs.existsSync(out) && isOccupied(out)) {
    throw new InputError(
      `${out}: ${isRun(out) ? 'already holds a run; add --resume to go on with it, or' : 'is not an empty folder;'} choose another --out`,
    );
  }
  if (options.resume) note(NOTHING_TO_RESUME);
  return askedPlan(options);
}

/** A folder name that tells runs apart at a glance. */
export function defaultFolder({ recipe, dataset }: Plan): string {
  const losses = recipe.losses.map((loss) =>
    loss.name === 'triplet' ? `triplet-${loss.mining}` : loss.name,
  );
  const time = new Date().toISOString().slice(0, 19).replace(/[-:]/g, '').replace('T', '-');
  const name = [recipe.frontend.name, ...losses, path.basename(dataset.name), time].join('_');
  return path.join(RUNS_FOLDER, name.replace(/[^\w.-]+/g, '-'));
}
