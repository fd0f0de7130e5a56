// Runs the jobs of a study. Its folder holds each job's log and outcome. Resuming reads them, and so
// do the jobs on a cluster, to learn whether those they need have succeeded.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { unlessInvalid } from '../core/errors.js';
import { note, warn } from '../core/log.js';
import { builtScript } from '../host/built.js';
import { makeFolder, renameWithRetry, writeJson } from '../host/files.js';
import { readVersioned } from '../formats/text/versioned.js';
import { readRun, RUN_FILES } from '../store/run-folder.js';
import { DataCheck } from './data-changes.js';
import { commandOf, type Job } from './job.js';

export const STUDY_VERSION = 1;

// A process needs compiled code, also when this file is loaded from src/ by the tests.
export const MAIN = builtScript('cli/main');

export interface Study {
  folder: string;
  jobs: Job[];
}

interface Outcome {
  status: 'succeeded' | 'failed' | 'skipped';
  finishedAt: string;
  seconds?: number;
  /** Why it did not succeed. */
  reason?: string;
  /** A hash of what a job with a model read. A training records its own. */
  inputs?: string;
  /** What the command printed as JSON. */
  result?: Record<string, unknown>;
}

/** The device and threads that a job gets, unless its line names them. */
export interface Slot {
  device?: string;
  threads?: number;
  /** What starts the processes of a training over several nodes, and each node's GPUs. */
  launcher?: string[];
  devices?: string[];
}

export const logsFolder = ({ folder }: Pick<Study, 'folder'>): string => path.join(folder, 'logs');

export const logOf = (study: Study, { id }: Job): string =>
  path.join(logsFolder(study), `${id}.log`);

const outcomeFile = ({ folder }: Pick<Study, 'folder'>, { id }: Pick<Job, 'id'>): string =>
  path.join(folder, 'outcomes', `${id}.json`);

export const outcomeOf = (
  study: Pick<Study, 'folder'>,
  job: Pick<Job, 'id'>,
): Outcome | undefined => readVersioned(outcomeFile(study, job), STUDY_VERSION);

const dependenciesOf = ({ jobs }: Study, { needs }: Job): Job[] =>
  jobs.filter(({ id }) => needs.includes(id));

/** Whether it has succeeded, its model is still there, and none of its dependencies has to run again. */
export function isDone(study: Study, job: Job): boolean {
  const outcome = outcomeOf(study, job);
  const made = job.run
    ? path.join(job.run.folder, RUN_FILES.model)
    : job.args[0] === 'corpus'
      ? outcome?.result?.location
      : undefined;
  return (
    outcome?.status === 'succeeded' &&
    (typeof made !== 'string' || fs.existsSync(made)) &&
    dependenciesOf(study, job).every((each) => isDone(study, each))
  );
}

const readsModel = ({ run, args }: Job): boolean => !run && args[0] !== 'corpus';

/** Whether a finished job's data is no longer what it was. */
async function isOutdated(study: Study, job: Job, check: DataCheck): Promise<boolean> {
  if (!job.run) {
    const { inputs } = outcomeOf(study, job) ?? {};
    return inputs !== undefined && inputs !== ((await check.hashInputs(job)) ?? inputs);
  }
  const hasChanged = await check.hasChanged(job, job.run.folder);
  if (hasChanged === undefined)
    warn(`line ${job.line}: the data of ${job.run.folder} cannot be read, so it may have changed`);
  return hasChanged ?? false;
}

/** The jobs that are not done, those whose data has changed, and those that need any of them. */
export async function pendingJobs(study: Study): Promise<Job[]> {
  const [pending, check] = [[] as Job[], new DataCheck()];
  for (const job of study.jobs) {
    if (!isDone(study, job) || pending.some(({ id }) => job.needs.includes(id))) pending.push(job);
    else if (await isOutdated(study, job, check)) {
      note(`line ${job.line}: the data of ${job.run?.folder ?? job.id} has changed`);
      pending.push(job);
    }
  }
  return pending;
}

/** Deletes the outcomes of the jobs that have to run, and returns those jobs. */
export async function resetPending(study: Study): Promise<Job[]> {
  const pending = await pendingJobs(study);
  for (const job of pending) fs.rmSync(outcomeFile(study, job), { force: true });
  return pending;
}

/** Moves a run out of the way if its data or its starting model has changed, so that it is not resumed. */
async function keepOutdatedRun(study: Study, job: Job, folder: string): Promise<void> {
  const startOf = (own?: string): string | undefined =>
    own && unlessInvalid(() => readRun(own).startedAt);
  const started = startOf(folder);
  if (!started) return;
  const hasNewerSource = dependenciesOf(study, job).some(
    ({ run }) => (startOf(run?.folder) ?? started) > started,
  );
  if (!hasNewerSource && !(await new DataCheck().hasChanged(job, folder))) return;
  const kept = `${path.resolve(folder)}-of-${started.slice(0, 19).replace(/\D/g, '')}`;
  renameWithRetry(folder, kept);
  note(`line ${job.line}: the earlier run is kept as ${path.relative('.', kept)}`);
}

async function execute(
  job: Job,
  log: string,
  { device, threads, launcher = [], devices = [] }: Slot,
  signal?: AbortSignal,
): Promise<Omit<Outcome, 'finishedAt'>> {
  const isMultiNode = job.args[0] === 'train' && launcher.length > 0;
  const deviceFlags =
    isMultiNode && devices.length > 0
      ? ['--devices', devices.join()]
      : device && ['--device', device];
  const args = [
    ...job.args,
    ...(deviceFlags && job.takes.device ? deviceFlags : []),
    ...(threads && job.takes.threads ? ['--threads', String(threads)] : []),
    '--json',
  ];
  makeFolder(path.dirname(log));
  fs.appendFileSync(log, `$ ${commandOf({ ...job, args })}\n`);
  const [start, descriptor, started] = [
    fs.statSync(log).size,
    fs.openSync(log, 'a'),
    performance.now(),
  ];
  // The IPC channel carries no messages. The child ends when it closes, even if this process was killed.
  // A launcher cannot pass the channel on, but Slurm ends a job's processes itself.
  const [program, ...words] = [...(isMultiNode ? launcher : []), process.execPath, MAIN, ...args];
  const child = spawn(program, words, {
    stdio: ['ignore', 'pipe', descriptor, isMultiNode ? 'ignore' : 'ipc'],
  });
  fs.closeSync(descriptor);
  const stop = (): boolean => child.kill('SIGKILL');
  signal?.addEventListener('abort', stop);
  let output = '';
  child.stdout?.setEncoding('utf8').on('data', (text: string) => (output += text));
  const [code, exitSignal] = (await once(child, 'close')) as [number | null, string | null];
  signal?.removeEventListener('abort', stop);
  fs.appendFileSync(log, output);
  const seconds = Math.round((performance.now() - started) / 1000);
  if (code === 0)
    return {
      status: 'succeeded',
      seconds,
      result: JSON.parse(output.slice(output.search(/^\{/m))) as Outcome['result'],
    };
  const message = /^error: (.*)/m.exec(fs.readFileSync(log).subarray(start).toString())?.[1];
  return {
    status: 'failed',
    seconds,
    reason: message ?? `it ended with ${exitSignal ?? `exit code ${code}`}`,
  };
}

/** Runs a job, or skips it if what it needs has not succeeded. One that is interrupted has no outcome. */
export async function runJob(
  study: Study,
  job: Job,
  slot: Slot,
  signal?: AbortSignal,
): Promise<Outcome | undefined> {
  const unmet = dependenciesOf(study, job).find(
    (each) => outcomeOf(study, each)?.status !== 'succeeded',
  );
  if (!unmet && job.run) await keepOutdatedRun(study, job, job.run.folder);
  const inputs = !unmet && readsModel(job) ? await new DataCheck().hashInputs(job) : undefined;
  if (signal?.aborted) return undefined;
  const ended = unmet
    ? { status: 'skipped' as const, reason: `it needs line ${unmet.line}, which did not succeed` }
    : await execute(job, logOf(study, job), slot, signal);
  if (signal?.aborted && ended.status !== 'succeeded') return undefined;
  const outcome = { ...ended, inputs, finishedAt: new Date().toISOString() };
  writeJson(outcomeFile(study, job), { version: STUDY_VERSION, ...outcome });
  return outcome;
}
