// Whether a request goes on with a run that exists, or needs a folder that is free.
import fs from 'node:fs';
import path from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { InputError } from '../../core/errors.js';
import { note } from '../../core/log.js';
import { activePlugins } from '../../host/plugins.js';
import { isFolder, listFolder } from '../../host/files.js';
import { isRun, listRuns, readRun, RUN_FILES, RUNS_FOLDER } from '../../store/run-folder.js';
import { openSweep, readRecipe } from '../recipe/recipe-file.js';
import { parseRecipe } from '../recipe/recipe.js';

import {
  differences,
  type Request,
  requestOf,
  type StoredRequest,
  type TrainOptions,
} from './request.js';

/** `resumes` is the folder of the run to go on with. */
export type Placed = Request & { resumes?: string };

const NOTHING_TO_RESUME = 'there is no run to resume, so starting afresh';

function storedRequest(folder: string): StoredRequest {
  const { dataset, init, plugins, vad } = readRun(folder);
  if (!dataset)
    throw new InputError(`${folder}: has no training state to resume; fine-tune it with --init`);
  if (plugins && activePlugins().length === 0)
    throw new InputError(
      `${folder}: was trained with a plug-in's ${plugins.join(' and ')}; name its file with --plugin`,
    );
  const file = path.join(folder, RUN_FILES.recipe);
  return { recipe: parseRecipe(readRecipe(file), file), dataset, init, plugins, vad };
}

/** What stands in the way of resuming. The data may have moved: its fingerprint is checked later. */
function conflicts(stored: StoredRequest, asked: Request): string[] {
  const comparable = ({ recipe, init, plugins, vad }: StoredRequest): object => ({
    ...recipe,
    init,
    plugins,
    vad: Boolean(vad),
    checkpointEvery: 0,
    steps: 0,
    epochs: 0,
  });
  return differences(comparable(stored), comparable(asked));
}

function findResumable(options: TrainOptions): Placed | undefined {
  if (options.out !== undefined) {
    if (!isRun(options.out)) return undefined;
    const stored = storedRequest(options.out);
    const asked = requestOf(options, stored);
    const found = conflicts(stored, asked);
    if (found.length === 0) return { ...asked, resumes: options.out };
    throw new InputError(
      `${options.out} was started with ${found.join('; ')}. Resume it as it was, or start another run with --init`,
    );
  }
  const runs = listRuns();
  if (options.dataset === undefined) {
    const unfinished = runs.find(({ run }) => !run.finishedAt);
    return unfinished && findResumable({ ...options, out: unfinished.folder });
  }
  const asked = requestOf(options);
  const same = runs.find(({ folder, run }) => {
    if (!isDeepStrictEqual(run.plugins, asked.plugins)) return false;
    const { recipe, dataset, init } = storedRequest(folder);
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
  return { ...asked, vad: same ? same.run.vad : asked.vad, resumes: same?.folder };
}

export function placeRequest(options: TrainOptions): Placed {
  const swept = options.recipe ? openSweep(options.recipe, options).map(({ flag }) => flag) : [];
  if (swept.length > 0)
    throw new InputError(
      `the recipe sweeps ${swept.join(', ')}; give one value for each, or run it from: voxmetric experiments`,
    );
  const resumed = options.resume ? findResumable(options) : undefined;
  if (resumed) return resumed;
  const { out } = options;
  // A run killed as it began has left its recipe, and nothing that could be lost.
  const isOccupied = (folder: string): boolean =>
    !isFolder(folder) ||
    Object.values(listFolder(folder))
      .flat()
      .some((name) => name !== RUN_FILES.lock && (!options.resume || name !== RUN_FILES.recipe));
  if (out !== undefined && fs.existsSync(out) && isOccupied(out)) {
    throw new InputError(
      `${out}: ${isRun(out) ? 'already holds a run; add --resume to go on with it, or' : 'is not an empty folder;'} choose another --out`,
    );
  }
  if (options.resume) note(NOTHING_TO_RESUME);
  return requestOf(options);
}

/** A folder name that tells runs apart at a glance. */
export function defaultFolder({ recipe, dataset }: Request): string {
  const losses = recipe.losses.map(({ name, mining }) => (mining ? `${name}-${mining}` : name));
  const time = new Date().toISOString().slice(0, 19).replace(/[-:]/g, '').replace('T', '-');
  const name = [recipe.frontend.name, ...losses, path.basename(dataset.name), time].join('_');
  return path.join(RUNS_FOLDER, name.replace(/[^\w.-]+/g, '-'));
}
