// Which job of a study is which. A job's id names its log, its outcome and its run folder, so it
// must survive edits to other lines, and upgrades of voxmetric.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { unlessInvalid } from '../core/errors.js';
import { splitWords } from '../formats/text/words.js';
import { isFolder, listFolder } from '../host/files.js';
import { eachDataset } from '../store/dataset-ref.js';
import { readRun, RUN_FILES, type RunDescription } from '../store/run-folder.js';
import { defaultRecipe } from '../training/recipe/choice.js';
import { differences } from '../training/recipe/differences.js';
import { readRecipe } from '../training/recipe/recipe-file.js';
import { parseRecipe, type RecipeInput } from '../training/recipe/recipe.js';
import { resolveRecipe } from '../training/recipe/resolve.js';
import { type Flags, type Job, withLastInit } from './job.js';
import { logsFolder, outcomeOf } from './study.js';

/** The recipe is hashed as it is written, without defaults, so a new recipe key changes no hash. */
export const hashOf = (args: string[], written?: RecipeInput, sourceId?: string): string =>
  createHash('sha1')
    .update(JSON.stringify([args, written, sourceId]))
    .digest('hex')
    .slice(0, 8);

export interface StudyHistory {
  folder: string;
  /** The arguments of each training that has been started, by its id. */
  commands: Map<string, string[]>;
}

/** Each log starts with `$ voxmetric` and its job's arguments. */
export function readHistory(folder: string): StudyHistory {
  const logs = logsFolder({ folder });
  const names = isFolder(logs) ? listFolder(logs).files : [];
  const commands = new Map<string, string[]>();
  for (const name of names.filter((each) => /^train-.*\.log$/.test(each)).sort()) {
    const [line] = fs.readFileSync(path.join(logs, name), 'utf8').split('\n', 1);
    commands.set(
      path.parse(name).name,
      withLastInit(unlessInvalid(() => splitWords(line).slice(2)) ?? []),
    );
  }
  return { folder, commands };
}

/** The run folder that a training was started in. */
export function startedIn({ commands }: StudyHistory, id: string): string | undefined {
  const args = commands.get(id) ?? [];
  return args.includes('--out') ? args[args.lastIndexOf('--out') + 1] : undefined;
}

interface Training {
  flags: Flags;
  /** The arguments and the run folder that it would have under an id. */
  argsOf: (id: string) => string[];
  folderOf: (id: string) => string;
  /** The job that makes its starting model. */
  source?: Job;
}

/** Whether `flags` resolve to the recipe that the run stores. Both get today's defaults. */
function storesRecipeOf(flags: Flags, folder: string, { init, dataset }: RunDescription): boolean {
  const file = path.join(folder, RUN_FILES.recipe);
  const stored = parseRecipe(readRecipe(file), file);
  const hasFakes = stored.deepfake !== null;
  const start = init === undefined ? undefined : { source: init, config: stored };
  const written = flags.recipe
    ? readRecipe(flags.recipe)
    : defaultRecipe(flags, hasFakes, eachDataset(dataset), start?.config);
  const asked = resolveRecipe(written, flags, hasFakes, start);
  // Unless one is asked for, the precision is the device's.
  const precision = asked.precision ?? stored.precision;
  return differences(stored, { ...asked, precision }).length === 0;
}

/**
 * The id under which the study has already started this training, with the same arguments, starting
 * model and resolved recipe. The hash differs where the recipe was reworded, or another release made it.
 */
export function findEarlierTraining(
  history: StudyHistory,
  { flags, argsOf, folderOf, source }: Training,
  taken: string[],
): string | undefined {
  const succeededAt = (id: string): string | undefined => {
    const outcome = outcomeOf(history, { id });
    return outcome?.status === 'succeeded' ? outcome.finishedAt : undefined;
  };
  const isSame = (id: string): boolean => {
    const run = readRun(folderOf(id));
    if (source && !isInOrder(succeededAt(source.id), run.startedAt)) return false;
    // Every version of a line with --out shares that folder, so it must not have changed since.
    if (flags.out && !isInOrder(run.finishedAt, succeededAt(id))) return false;
    return storesRecipeOf(flags, folderOf(id), run);
  };
  // The launcher's own flags follow the job's arguments.
  return [...history.commands].find(
    ([id, logged]) =>
      !taken.includes(id) &&
      argsOf(id).every((arg, i) => arg === logged[i]) &&
      unlessInvalid(() => isSame(id)),
  )?.[0];
}

/** Whether both times are known, and the first is not the later one. */
const isInOrder = (first?: string, second?: string): boolean =>
  first !== undefined && second !== undefined && first <= second;
