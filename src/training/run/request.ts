// What a call to `train` asks for: its flags, then the data that they name, then the recipe.
import { deepMerge } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { note } from '../../core/log.js';
import { lacksSpeakers } from '../../corpus/no-speakers.js';
import { MINI } from '../../store/bundled.js';
import { readDataset } from '../../corpus/dataset.js';
import type { Manifest } from '../../corpus/manifest.js';
import { READERS } from '../../corpus/readers/table.js';
import { type DatasetsOptions, relocateDatasets } from '../../corpus/several-datasets.js';
import { BACKBONES } from '../../models/backbones/table.js';
import { FRONTENDS } from '../../models/frontends/table.js';
import type { StoredWeights } from '../../models/weights.js';
import type { EngineOptions } from '../../runtime/session.js';
import type { DatasetRef, Limits } from '../../store/dataset-ref.js';
import type { RunDescription } from '../../store/run-folder.js';
import { readWithoutLabels } from '../data/unlabelled.js';
import { pluginsOfLosses } from '../losses/settings.js';
import { defaultRecipe } from '../recipe/choice.js';
import { differences } from '../recipe/differences.js';
import { checkMining, modelOverrides, type Overrides } from '../recipe/overrides.js';
import { type ExtendedRecipe, readRecipe } from '../recipe/recipe-file.js';
import type { Recipe, RecipeInput } from '../recipe/recipe.js';
import { absoluteSource, resolveRecipe } from '../recipe/resolve.js';
import { readInit } from './start.js';

export interface TrainOptions extends DatasetsOptions, Overrides, EngineOptions {
  /** A shipped recipe's name, a YAML file, or the recipe itself. */
  recipe?: string | ExtendedRecipe;
  /** A run folder, a weights file or a model's name, to fine-tune from. */
  init?: string;
  /** Lets a run without fakes start from a model with a spoof head, which is then left out. */
  dropSpoofHead?: boolean;
  /** The run's folder; by default a new one under checkpoints/. */
  out?: string;
  /** Resumes the run in `out`, or the newest one that has the same settings. */
  resume?: boolean;
  /** A run folder whose recipe, data, starting model and hardware are used again, in a new run. */
  repeat?: string;
  /** Splits each batch over these devices, with one process for each. */
  devices?: string[];
  limits?: Limits;
  skipBadFiles?: boolean;
  /** The words that the command line was given, for the run's record. */
  command?: string[];
}

/** The part of a request that its run folder stores. */
export interface StoredRequest {
  readonly recipe: Recipe;
  readonly dataset: NonNullable<RunDescription['dataset']>;
  readonly init?: string;
  /** The entries in use that plug-ins gave, such as `loss circle`. */
  readonly plugins?: string[];
}

export interface Request extends StoredRequest {
  /** One for each data set. */
  readonly manifests: Manifest[];
  /** The model that `init` names. A run that is resumed does not read it, as it may be gone. */
  readonly initModel?: StoredWeights;
}

/** Fine-tuning keeps the model's architecture, so a flag that contradicts it is an error. */
function readInitModel(init: string, options: TrainOptions): StoredWeights {
  const model = readInit(init);
  const conflicts = differences(model.config, deepMerge(model.config, modelOverrides(options)));
  if (conflicts.length > 0)
    throw new InputError(`${init} has ${conflicts.join('; ')}; fine-tuning cannot change that`);
  return model;
}

/** Whether distillation is the only loss, so that the data needs no speaker labels. */
function isDistillationOnly(
  { loss, tripletMining, teacher, init }: TrainOptions,
  recipe?: RecipeInput,
): boolean {
  if (loss) return loss === 'distill';
  if (tripletMining || recipe?.deepfake) return false;
  return recipe?.losses?.every(({ name }) => name === 'distill') ?? Boolean(teacher && !init);
}

function pluginEntries({ frontend, model, losses }: Recipe, refs: DatasetRef[]): string[] {
  return [
    ...READERS.fromPlugins(refs.map(({ layout }) => layout)),
    ...FRONTENDS.fromPlugins([frontend.name]),
    ...BACKBONES.fromPlugins([model.name]),
    ...pluginsOfLosses(losses),
  ];
}

/** What `options` ask for, with whatever they leave open taken from `stored`. */
export function requestOf(options: TrainOptions, stored?: StoredRequest): Request {
  const named = options.recipe === undefined ? stored?.recipe : readRecipe(options.recipe);
  const refs = relocateDatasets(options, stored?.dataset);
  const [ref, ...others] = refs;
  if (!ref)
    throw new InputError(
      'say what to train on: --dataset, with a name such as LibriSpeech.genuine or a path\nTo get a sample to train on, run: voxmetric init --sample',
    );
  const read = isDistillationOnly(options, named) ? readWithoutLabels : readDataset;
  const manifests = refs.map((each) => read(each));
  const hasFakes = manifests.some(({ fakes }) => fakes.train.length > 0);
  checkMining(options, hasFakes);

  const isDetector = manifests.every(lacksSpeakers);
  const given = options.init === undefined ? stored?.init : absoluteSource(options.init);
  if (isDetector && given === undefined)
    note(`the spoof head is fitted to ${MINI.name}; --init campplus gives a better one`);
  const init = given ?? (isDetector ? MINI.name : undefined);
  const initModel = init && init !== stored?.init ? readInitModel(init, options) : undefined;
  const config = init ? (initModel?.config ?? stored?.recipe) : undefined;
  const written =
    named ?? (isDetector ? readRecipe('clones') : defaultRecipe(options, hasFakes, refs, config));
  const recipe = resolveRecipe(
    // A resumed run keeps these two unless the recipe sets them.
    {
      ...written,
      vad: written.vad ?? stored?.recipe.vad,
      precision: written.precision ?? stored?.recipe.precision,
    },
    options,
    hasFakes,
    init && config ? { source: init, config } : undefined,
  );
  const dataset = {
    ...ref,
    ...(others.length > 0 && { others }),
    limits: deepMerge(stored?.dataset.limits ?? {}, options.limits),
    skipBadFiles: options.skipBadFiles ?? stored?.dataset.skipBadFiles ?? false,
  };
  const plugins = pluginEntries(recipe, refs);
  return {
    recipe,
    dataset,
    init,
    plugins: plugins.length > 0 ? plugins : undefined,
    manifests,
    initModel,
  };
}
