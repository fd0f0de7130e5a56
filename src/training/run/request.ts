// What a call to `train` asks for: its flags, then the data that they name, then the recipe.
import fs from 'node:fs';
import path from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { deepMerge } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import {
  type DatasetOptions,
  locateDataset,
  readDataset,
  relocateDataset,
} from '../../corpus/dataset.js';
import type { DatasetRef, Limits } from '../../store/dataset-ref.js';
import type { Manifest } from '../../corpus/manifest.js';
import { READERS } from '../../corpus/readers/table.js';
import type { EngineOptions } from '../../runtime/session.js';
import { BACKBONES } from '../../models/backbones/table.js';
import type { ModelConfig } from '../../inference/model-config.js';
import { FRONTENDS } from '../../models/frontends/table.js';
import type { RunDescription } from '../../store/run-folder.js';
import { LOSSES } from '../losses/table.js';
import { MINERS } from '../mining/table.js';
import { recipeFor } from '../recipe/choice.js';
import {
  applyOverrides,
  checkMining,
  modelOverrides,
  type Overrides,
} from '../recipe/overrides.js';
import { type ExtendedRecipe, readRecipe } from '../recipe/recipe-file.js';
import { parseRecipe, type Recipe } from '../recipe/recipe.js';
import { readWithoutLabels } from '../data/unlabelled.js';
import { readInit } from './start.js';

export interface TrainOptions extends Partial<DatasetOptions>, Overrides, EngineOptions {
  /** A shipped recipe's name, a YAML file, or the recipe itself. */
  recipe?: string | ExtendedRecipe;
  /** A run folder, a weights file or a model's name, to fine-tune from. */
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

export interface Request {
  recipe: Recipe;
  dataset: NonNullable<RunDescription['dataset']>;
  manifest: Manifest;
  init?: string;
  /** The entries in use that plug-ins gave, such as `loss circle`. */
  plugins?: string[];
  /** Whether only speech is used: as the recipe says, or else as the run began. */
  vad?: true;
}

/** What a run folder remembers of its request. */
export type StoredRequest = Omit<Request, 'manifest'>;

/** `a.b: 1, not 2` for each value that differs. An encoder's shape is known only once it is loaded. */
export function differences(stored: unknown, asked: unknown, key = ''): string[] {
  if (isDeepStrictEqual(stored, asked) || key.endsWith('frontend.shape')) return [];
  if (typeof stored !== 'object' || typeof asked !== 'object' || !stored || !asked) {
    return [`${key}: ${JSON.stringify(stored)}, not ${JSON.stringify(asked)}`];
  }
  const [a, b] = [stored, asked] as Record<string, unknown>[];
  return Object.keys({ ...a, ...b }).flatMap((name) =>
    differences(a[name], b[name], key ? `${key}.${name}` : name),
  );
}

/** The model of a fine-tuning run is that of its weights; a flag that contradicts it is an error. */
function inheritedModel(init: string, options: TrainOptions): ModelConfig {
  const { config } = readInit(init);
  const conflicts = differences(config, deepMerge(config, modelOverrides(options)));
  if (conflicts.length > 0)
    throw new InputError(`${init} has ${conflicts.join('; ')}; fine-tuning cannot change that`);
  return config;
}

/** A path is stored whole, so that a run resumes from any folder. A name stays as it is. */
const absolute = (source: string): string =>
  fs.existsSync(source) ? path.resolve(source) : source;

function pluginEntries({ frontend, model, losses }: Recipe, { layout }: DatasetRef): string[] {
  return [
    ...READERS.fromPlugins([layout]),
    ...FRONTENDS.fromPlugins([frontend.name]),
    ...BACKBONES.fromPlugins([model.name]),
    ...LOSSES.fromPlugins(losses.map(({ name }) => name)),
    ...MINERS.fromPlugins(losses.map(({ mining }) => mining)),
  ];
}

/** What `options` ask for, with whatever they leave open taken from `stored`. */
export function requestOf(options: TrainOptions, stored?: StoredRequest): Request {
  const own = options.recipe === undefined ? undefined : readRecipe(options.recipe);
  const ref = relocateDataset(options, stored?.dataset);
  if (!ref)
    throw new InputError(
      'say what to train on: --dataset, with a name such as LibriSpeech.genuine or a path',
    );
  const named = own ?? stored?.recipe;
  const isTaughtAlone =
    !named?.deepfake &&
    (named?.losses?.every(({ name }) => name === 'distill') ??
      Boolean(options.teacher && !options.init));
  const needsNoLabels = options.loss
    ? options.loss === 'distill'
    : isTaughtAlone && !options.tripletMining;
  const manifest = needsNoLabels ? readWithoutLabels(ref) : readDataset(ref);
  const hasFakes = manifest.fakes.train.length > 0;
  checkMining(options, hasFakes);

  const init = options.init === undefined ? stored?.init : absolute(options.init);
  const start = init && (init === stored?.init ? stored.recipe : inheritedModel(init, options));
  const base =
    own ?? stored?.recipe ?? readRecipe(recipeFor(options, hasFakes, start || undefined));
  const inherited = start || base;
  const asked = applyOverrides(
    {
      ...base,
      // What is frozen, and a new Softplus head, may differ from the model that is fine-tuned.
      frontend: deepMerge(inherited.frontend, { frozen: base.frontend?.frozen }),
      model: deepMerge(inherited.model, {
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
  if (recipe.deepfake?.genuine)
    recipe.deepfake.genuine = recipe.deepfake.genuine.map(
      (dataset) => locateDataset({ dataset, dataRoot: options.dataRoot }).location,
    );
  const { weights } = recipe.frontend;
  if (weights) recipe.frontend.weights = absolute(weights);
  for (const loss of recipe.losses.filter(({ name }) => name === 'distill')) {
    const teacher = loss.teacher ?? init;
    if (!teacher)
      throw new InputError('say which model to learn from: --teacher, such as campplus');
    loss.teacher = absolute(teacher);
  }
  const limits = deepMerge(stored?.dataset.limits ?? {}, options.limits);
  const skipBadFiles = options.skipBadFiles ?? stored?.dataset.skipBadFiles ?? false;
  const plugins = pluginEntries(recipe, ref);
  const dataset = { ...ref, limits, skipBadFiles };
  const vad = (recipe.vad ?? (stored ? stored.vad : true)) || undefined;
  return {
    recipe,
    init,
    manifest,
    dataset,
    vad,
    plugins: plugins.length > 0 ? plugins : undefined,
  };
}
