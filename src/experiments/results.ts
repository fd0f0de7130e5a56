// What is known of each model of a study: those that it trains, and those that it only evaluates.
import { InputError, unlessInvalid } from '../core/errors.js';
import { joinNames } from '../store/dataset-ref.js';
import { readRun } from '../store/run-folder.js';
import type { Job } from './job.js';
import { evaluationOf, type Measurement, validationOf } from './measurements.js';
import { type Settings, storedSettings } from './settings.js';
import { outcomeOf, type Study } from './study.js';

export interface ModelResult {
  job: Job;
  /** The row of the tables. Runs that differ in the seed alone share it. */
  name: string;
  seed?: string;
  status: string;
  settings: Settings;
  /** `line` is that of the job that measured it. */
  measurements: (Measurement & { line: number })[];
}

const isEvaluation = ({ args }: Job): boolean => args[0] === 'analytics';

/** Each training, and each evaluation of a model from elsewhere, in the order of the file. */
function modelJobs({ jobs }: Study): Job[] {
  const trainings = new Set(jobs.filter(({ run }) => run).map(({ id }) => id));
  return jobs
    .filter((job) => job.run || (isEvaluation(job) && !job.needs.some((id) => trainings.has(id))))
    .sort((a, b) => a.line - b.line);
}

function nameOf({ run, flags }: Job): string {
  const key = (['scores', 'embeddings', 'model'] as const).find((each) => flags[each]);
  return run?.name ?? (key ? `${key}=${flags[key]}` : 'default model');
}

/** The row that `--baseline` means, by its name or by its line. */
export function baselineOf(study: Study, asked: string): string {
  const jobs = modelJobs(study);
  const found =
    jobs.find((job) => nameOf(job) === asked) ?? jobs.find(({ line }) => String(line) === asked);
  if (found) return nameOf(found);
  const names = Array.from(new Set(jobs.map(nameOf)), (name) => `"${name}"`);
  throw new InputError(
    `--baseline ${asked} is neither the line of a model nor one of: ${names.join(', ')}`,
  );
}

function evaluated(study: Study, job: Job, settings: Settings): ModelResult['measurements'] {
  const { dataset, trials, maxLength, vad, pTarget } = job.flags;
  const data = trials ?? joinNames(dataset ?? dataOf(settings));
  return evaluationOf(outcomeOf(study, job)?.result ?? {}, data).map((each) => ({
    ...each,
    // The same trials are another test when their clips are cut, or their errors cost otherwise.
    trials: JSON.stringify([each.trials, maxLength, vad, pTarget]),
    line: job.line,
  }));
}

/** The settings that choose a run's trials. */
const dataOf = (settings: Settings): string =>
  JSON.stringify(
    Object.entries(settings).filter(([key]) =>
      /^(dataset|location|splitSeed|vocoded|leaveOut|(valid|test|validation)\..*)$/.test(key),
    ),
  );

function trainingResult(study: Study, job: Job, run: NonNullable<Job['run']>): ModelResult {
  const { status = 'unfinished', result } = outcomeOf(study, job) ?? {};
  const stored = result && unlessInvalid(() => readRun(run.folder));
  const { recipe, device, devices } = job.flags;
  const { seed, ...settings }: Settings = {
    ...(recipe && { recipe }),
    ...((stored && unlessInvalid(() => storedSettings(run.folder, stored))) ?? run.settings),
    ...((device ?? devices) && { device: String(device ?? devices) }),
  };
  const validation = validationOf(run.folder, result?.validEer, dataOf(settings));
  const measurements = study.jobs
    .filter((each) => isEvaluation(each) && each.needs.includes(job.id))
    .flatMap((each) => evaluated(study, each, settings));
  return {
    job,
    name: run.name,
    seed,
    status,
    settings,
    measurements: [...validation.map((each) => ({ ...each, line: job.line })), ...measurements],
  };
}

export const resultsOf = (study: Study): ModelResult[] =>
  modelJobs(study).map((job) =>
    job.run
      ? trainingResult(study, job, job.run)
      : {
          job,
          name: nameOf(job),
          status: outcomeOf(study, job)?.status ?? 'unfinished',
          settings: {},
          measurements: evaluated(study, job, {}),
        },
  );
