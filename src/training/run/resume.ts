// Finds a request's run folder: that of a run to resume, or a free one.
import fs from 'node:fs';
import path from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { InputError } from '../../core/errors.js';
import { note } from '../../core/log.js';
import { activePlugins } from '../../host/plugins.js';
import { isFolder, listFolder } from '../../host/files.js';
import { eachDataset } from '../../store/dataset-ref.js';
import {
  isRun,
  listRuns,
  readRun,
  RUN_FILES,
  type RunDescription,
  RUNS_FOLDER,
} from '../../store/run-folder.js';
import { differences } from '../recipe/differences.js';
import { readRecipe, sweptFlags } from '../recipe/recipe-file.js';
import { parseRecipe } from '../recipe/recipe.js';
import { type Request, requestOf, type StoredRequest, type TrainOptions } from './request.js';

export interface PlacedRequest extends Request {
  /** The run's folder, unless a new one is to be made. */
  readonly folder?: string;
  /** The description of the run in that folder, if it is resumed. */
  readonly resumed?: RunDescription;
}

const NOTHING_TO_RESUME = 'there is no run to resume, so starting afresh';

export function storedRequest(
  folder: string,
  { dataset, init, plugins }: RunDescription,
): StoredRequest {
  if (!dataset)
    throw new InputError(
      `${folder}: has no training state to resume or repeat; fine-tune it with --init`,
    );
  if (plugins && activePlugins().length === 0)
    throw new InputError(
      `${folder}: was trained with a plug-in's ${plugins.join(' and ')}; name its file with --plugin`,
    );
  const file = path.join(folder, RUN_FILES.recipe);
  const recipe = parseRecipe({ precision: 'fp32', ...readRecipe(file) }, file);
  return { recipe, dataset, init, plugins };
}

/** A stored recipe may lack `vad`, and its run may predate speech detection. The description tells. */
const withVadOf = <T extends StoredRequest>({ vad }: RunDescription, request: T): T => ({
  ...request,
  recipe: { ...request.recipe, vad: vad === true },
});

/** The settings that prevent resuming. The data may have moved, so its fingerprint is checked later. */
function conflicts(stored: StoredRequest, asked: Request): string[] {
  const comparable = ({ recipe, init, plugins }: StoredRequest): object => ({
    ...recipe,
    init,
    plugins,
    checkpointEvery: 0,
    steps: 0,
    epochs: 0,
  });
  return differences(comparable(stored), comparable(asked));
}

function resumeIn(folder: string, run: RunDescription, options: TrainOptions): PlacedRequest {
  const stored = withVadOf(run, storedRequest(folder, run));
  const asked = requestOf(options, stored);
  const found = conflicts(stored, asked);
  if (found.length === 0) return { ...asked, folder, resumed: run };
  throw new InputError(
    `${folder} was started with ${found.join('; ')}. Resume it as it was, or start another run with --init`,
  );
}

function findResumable(options: TrainOptions): PlacedRequest | undefined {
  const { out } = options;
  if (out !== undefined) return isRun(out) ? resumeIn(out, readRun(out), options) : undefined;
  const runs = listRuns();
  if (options.dataset === undefined) {
    const unfinished = runs.find(({ run }) => !run.finishedAt);
    return unfinished && resumeIn(unfinished.folder, unfinished.run, options);
  }
  const asked = requestOf(options);
  const comparable = ({ recipe, dataset, init }: StoredRequest): object => ({
    recipe: { ...recipe, checkpointEvery: 0 },
    dataset,
    init,
  });
  for (const { folder, run } of runs) {
    if (!isDeepStrictEqual(run.plugins, asked.plugins)) continue;
    const stored = storedRequest(folder, run);
    const precision = asked.recipe.precision ?? stored.recipe.precision;
    const resumed = { ...asked, recipe: { ...asked.recipe, precision } };
    if (differences(comparable(stored), comparable(resumed)).length === 0)
      return { ...withVadOf(run, resumed), folder, resumed: run };
  }
  note(NOTHING_TO_RESUME);
  return asked;
}

export function placeRequest(options: TrainOptions): PlacedRequest {
  const swept = options.recipe ? sweptFlags(options.recipe, options).map(({ flag }) => flag) : [];
  if (swept.length > 0)
    throw new InputError(
      `the recipe sweeps ${swept.join(', ')}; give one value for each, or put this command in an experiments file (see: voxmetric experiments --help)`,
    );
  const resumed = options.resume ? findResumable(options) : undefined;
  if (resumed) return resumed;
  const { out } = options;
  // A run that was killed as it started has left only its recipe, which may be overwritten.
  const isOccupied = (folder: string): boolean =>
    !isFolder(folder) ||
    Object.values(listFolder(folder))
      .flat()
      .some((name) => name !== RUN_FILES.lock && (!options.resume || name !== RUN_FILES.recipe));
  if (out !== undefined && fs.existsSync(out) && isOccupied(out)) {
    throw new InputError(
      `${out}: ${isRun(out) ? 'already holds a run; add --resume to continue it, or' : 'is not an empty folder;'} choose another --out`,
    );
  }
  if (options.resume) note(NOTHING_TO_RESUME);
  const { repeat } = options;
  if (repeat === undefined) return { ...requestOf(options), folder: out };
  const run = readRun(repeat);
  return { ...requestOf(options, withVadOf(run, storedRequest(repeat, run))), folder: out };
}

/** A folder name that tells runs apart at a glance. */
export function defaultFolder({ recipe, dataset }: Request): string {
  const losses = recipe.losses.map(({ name, mining }) => (mining ? `${name}-${mining}` : name));
  const time = new Date().toISOString().slice(0, 19).replace(/[-:]/g, '').replace('T', '-');
  const datasets = eachDataset(dataset)
    .slice(0, 3)
    .map(({ name }) => path.basename(name));
  const name = [recipe.frontend.name, ...losses, ...datasets, time].join('_');
  return path.join(RUNS_FOLDER, name.replace(/[^\w.-]+/g, '-'));
}
