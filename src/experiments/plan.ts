// Turns the lines of an experiments file into jobs, and works out which need which.
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../core/errors.js';
import { lineError } from '../formats/text/text.js';
import { matches, type RunChoice } from '../store/choose-model.js';
import { joinNames } from '../store/dataset-ref.js';
import { RUNS_FOLDER } from '../store/run-folder.js';
import { type ExpectedRecipe, expectedRecipe } from '../training/recipe/choice.js';
import { sweptFlags } from '../training/recipe/recipe-file.js';
import {
  findEarlierTraining,
  hashOf,
  readHistory,
  startedIn,
  type StudyHistory,
} from './identity.js';
import { type Flags, type Job, withLastInit } from './job.js';
import { argumentsOf, type Line, readLines } from './lines.js';
import { forFolder, namesOf } from './names.js';
import { recipeSettings } from './settings.js';

/** All jobs of one row end before those of the next begin. */
const STAGES = [['corpus'], ['train'], ['infer', 'embed', 'export'], ['analytics']];

/** Checks arguments as the command line would, and runs nothing. Their plug-ins are loaded while `use` runs. */
export type Parse = <T>(args: string[], use: (flags: Flags) => T) => Promise<T>;

/** One command of a line, after its sweep and seeds are expanded. Only training has a recipe. */
interface Draft extends Partial<ExpectedRecipe> {
  line: number;
  args: string[];
  flags: Flags;
  stage: number;
  /** A training's row in the tables. */
  name?: string;
}

type Planned = Draft & { job: Job };

async function draftsOf(
  { line, text }: Line,
  parse: Parse,
  shared: string[],
  seeds?: number,
): Promise<Draft[]> {
  const args = [...argumentsOf(text), ...shared];
  const stage = STAGES.findIndex((commands) => commands.includes(args[0]));
  if (stage < 0)
    throw new InputError(
      `"${args[0] ?? text}" cannot be an experiment; choose from: ${STAGES.flat().join(', ')}`,
    );
  const own = await parse(args, (flags) => flags);
  if (args[0] !== 'train') return [{ line, args, flags: own, stage }];
  if (!own.dataset) throw new InputError('say what to train on: --dataset');
  let variants = [args];
  for (const swept of await parse(args, ({ recipe }) => (recipe ? sweptFlags(recipe, own) : [])))
    variants = variants.flatMap((earlier) => swept.variants.map((more) => [...earlier, ...more]));
  if (seeds && own.seed === undefined && !variants[0].includes('--seed'))
    variants = variants.flatMap((earlier) =>
      Array.from({ length: seeds }, (_, i) => [...earlier, '--seed', `${i + 1}`]),
    );
  const drafts: Draft[] = [];
  for (const variant of variants) {
    await parse(variant, ({ modelPath, init = modelPath, ...rest }) => {
      const flags = { ...rest, init, ...(typeof rest.resume === 'string' && { out: rest.resume }) };
      drafts.push({ line, args: variant, flags, stage, ...expectedRecipe(flags) });
    });
  }
  return drafts;
}

const isWithin = (file: string, folder: string): boolean =>
  `${path.resolve(file)}${path.sep}`.startsWith(`${path.resolve(folder)}${path.sep}`);

/** Whether a `corpus` line makes this data set. */
function makesData({ args, flags: { out } }: Draft, dataset: string): boolean {
  const name = dataset.replace(/\.(genuine|deepfake)$/i, '');
  if (args[1] === 'check') return false;
  if (args[1] === 'download') return /librispeech/i.test(name);
  return (
    out !== undefined &&
    (isWithin(name, out) || path.basename(out).toLowerCase() === name.toLowerCase())
  );
}

function trains({ recipe, flags: { dataset = '' } }: Draft, choice: RunChoice): boolean {
  const [first, ...others] = [dataset]
    .flat()
    .map((name) => ({ name, location: path.resolve(name), splitSeed: 0 }));
  return recipe !== undefined && matches(choice, { ...recipe, dataset: { ...first, others } });
}

/** The Python system names its weights after the front end and data that they were trained with. */
function jobOfPythonWeights(file: string, earlier: Planned[]): Planned | undefined {
  const [, frontend, mode, corpus, kind] =
    /^(\w+|WavLM-\w+)(?:-(frozen|joint))?_ECAPA-TDNN_.*_(\w+)-(Genuine|Deepfake)_.*\.pth$/i.exec(
      path.win32.basename(file),
    ) ?? [];
  const choice = {
    frontend: frontend?.toLowerCase().replace('-', '_'),
    frozen: mode === undefined ? undefined : mode.toLowerCase() === 'frozen',
    dataset: `${corpus}.${kind}`,
  };
  return frontend && !fs.existsSync(file)
    ? earlier.findLast((each) => trains(each, choice))
    : undefined;
}

/** For each job that a draft becomes, the job that makes its model, and the flags that say so. */
function sourcesOf(
  { args, flags }: Draft,
  earlier: Planned[],
): { source?: Planned; extra: string[] }[] {
  const named = args[0] === 'train' ? flags.init : flags.model;
  const using = (source: Planned, flag: string): { source: Planned; extra: string[] } => ({
    source,
    extra: [flag, source.job.run?.folder as string],
  });
  if (named !== undefined) {
    const original = args[0] === 'train' && jobOfPythonWeights(named, earlier);
    if (original) return [using(original, '--init')];
    return [
      {
        source: earlier.findLast(
          ({ flags: { out }, job }) =>
            (out ?? job.run) &&
            isWithin(named, job.run?.folder ?? (out as string)) &&
            job.args[0] !== 'analytics',
        ),
        extra: [],
      },
    ];
  }
  const needsModel = !['train', 'corpus'].includes(args[0]) && !flags.scores;
  const all = needsModel ? earlier.filter((each) => trains(each, flags)) : [];
  return all.length > 0 ? all.map((source) => using(source, '--model')) : [{ extra: [] }];
}

function newFolder({ name, recipe }: Draft, id: string, study: string): string {
  const own = forFolder(`${name} seed${recipe?.seed}`);
  return path.join(RUNS_FOLDER, `${study}-${own}-${id.slice('train-'.length)}`);
}

function jobsOf(draft: Draft, earlier: Planned[], name: string, history: StudyHistory): Planned[] {
  const { line, flags, stage, recipe, written } = draft;
  const sources = sourcesOf(draft, earlier);
  return sources.map(({ source, extra }) => {
    const needed = [
      ...earlier.filter(
        (each) =>
          each.stage === 0 && [flags.dataset ?? []].flat().some((name) => makesData(each, name)),
      ),
      ...(source ? [source] : []),
    ];
    const given = [...draft.args, ...extra];
    // A run keeps the folder that it was started in, though its name changes with the other lines.
    const folderOf = (id: string): string =>
      flags.out ?? startedIn(history, id) ?? newFolder(draft, id, name);
    const resume = typeof flags.resume === 'string' ? [] : ['--resume'];
    const argsOf = (id: string): string[] =>
      recipe
        ? [...withLastInit(given), ...(flags.out ? [] : ['--out', folderOf(id)]), ...resume]
        : given;
    const hash = hashOf(given, written, source?.job.id);
    const taken = earlier.map(({ job }) => job.id);
    const copies = taken.filter((id) => id.includes(hash)).length;
    const newId = `${given[0]}-${hash}${copies > 0 ? `-${copies + 1}` : ''}`;
    const training = { flags, argsOf, folderOf, source: source?.job };
    const id =
      recipe && !history.commands.has(newId)
        ? (findEarlierTraining(history, training, taken) ?? newId)
        : newId;
    const [args, folder] = [argsOf(id), folderOf(id)];
    const clash =
      recipe &&
      earlier.find(({ job }) => job.run && path.resolve(job.run.folder) === path.resolve(folder));
    if (clash || (sources.length > 1 && flags.out && args[0] !== 'analytics'))
      throw new InputError(
        `several runs would write to ${folder}; leave --out out, or give each its own line`,
      );
    const after = [...needed, ...earlier.filter((each) => each.stage < stage)];
    const computes = stage > 0 && args[0] !== 'export';
    const job: Job = {
      id,
      line,
      args,
      flags: extra[0] === '--model' ? { ...flags, model: extra[1] } : flags,
      needs: needed.map((each) => each.job.id),
      wave: Math.max(-1, ...after.map((each) => each.job.wave)) + 1,
      run: recipe && {
        folder,
        name: draft.name as string,
        settings: { dataset: joinNames(flags.dataset ?? ''), ...recipeSettings(recipe) },
      },
      takes: {
        device: computes && !flags.device && !flags.devices,
        threads: computes && !flags.threads,
      },
    };
    return { ...draft, job };
  });
}

export const nameOf = (file: string): string => path.parse(file).name.replace(/[^\w.-]+/g, '-');

/** Checks every line, and reports all errors at once. Each line gets the `plugins`, and each training the seeds from 1 to `seeds`. */
export async function planJobs(
  file: string,
  studyFolder: string,
  parse: Parse,
  plugins: string[] = [],
  seeds?: number,
): Promise<Job[]> {
  const errors = new Set<string>();
  const checked = async <T>(line: number, make: () => T[] | Promise<T[]>): Promise<T[]> => {
    try {
      return await make();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      errors.add(lineError(file, line, error.message).message);
      return [];
    }
  };
  const shared = plugins.flatMap((plugin) => ['--plugin', plugin]);
  const drafts: Draft[] = [];
  for (const line of readLines(file))
    drafts.push(...(await checked(line.line, () => draftsOf(line, parse, shared, seeds))));
  const trainings = drafts.filter(({ recipe }) => recipe);
  namesOf(trainings.map(({ flags }) => flags)).forEach((name, i) => (trainings[i].name = name));
  const history = readHistory(studyFolder);
  const planned: Planned[] = [];
  for (const draft of drafts.sort((a, b) => a.stage - b.stage)) {
    // Stored recipes are parsed here, and may need the line's plug-ins.
    const jobs = (): Planned[] => jobsOf(draft, planned, nameOf(file), history);
    planned.push(
      ...(await checked(draft.line, () => (draft.recipe ? parse(draft.args, jobs) : jobs()))),
    );
  }
  if (errors.size > 0) throw new InputError([...errors].join('\n'));
  return planned.map(({ job }) => job).sort((a, b) => a.wave - b.wave);
}
