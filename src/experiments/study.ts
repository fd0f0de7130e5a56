// A plan under way. Its folder holds each job's log and outcome, which is all that resuming needs,
// and is how the jobs on a cluster hear of each other.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { builtScript } from '../host/built.js';
import { makeFolder, writeJson } from '../host/files.js';
import { readVersioned } from '../formats/text/versioned.js';
import { RUN_FILES } from '../store/run-folder.js';
import { commandOf, type Job } from './plan.js';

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
  /** What the command printed as JSON. */
  result?: Record<string, unknown>;
}

/** Where a job computes, unless its line says. */
export interface Slot {
  device?: string;
  threads?: number;
  /** What starts the processes of a training over several nodes, and each node's GPUs. */
  launcher?: string[];
  devices?: string[];
}

export const logOf = ({ folder }: Study, { id }: Job): string =>
  path.join(folder, 'logs', `${id}.log`);

const outcomeFile = ({ folder }: Study, { id }: Job): string =>
  path.join(folder, 'outcomes', `${id}.json`);

export const outcomeOf = (study: Study, job: Job): Outcome | undefined =>
  readVersioned(outcomeFile(study, job), STUDY_VERSION);

const neededBy = ({ jobs }: Study, { needs }: Job): Job[] =>
  jobs.filter(({ id }) => needs.includes(id));

/** Whether it has succeeded, its model is still there, and nothing that it used is to be made anew. */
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
    neededBy(study, job).every((each) => isDone(study, each))
  );
}

/** Forgets the outcomes of the jobs that have to run, and returns those jobs. */
export function reopen(study: Study): Job[] {
  const open = study.jobs.filter((job) => !isDone(study, job));
  for (const job of open) fs.rmSync(outcomeFile(study, job), { force: true });
  return open;
}

async function execute(
  job: Job,
  log: string,
  { device, threads, launcher = [], devices = [] }: Slot,
  signal?: AbortSignal,
): Promise<Omit<Outcome, 'finishedAt'>> {
  const isSpread = job.args[0] === 'train' && launcher.length > 0;
  const placed =
    isSpread && devices.length > 0 ? ['--devices', devices.join()] : device && ['--device', device];
  const args = [
    ...job.args,
    ...(placed && job.takes.device ? placed : []),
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
  // The channel carries nothing. The child ends when it closes, even if this process was killed.
  // A launcher cannot hand it on, but Slurm ends a job's processes itself.
  const [program, ...words] = [...(isSpread ? launcher : []), process.execPath, MAIN, ...args];
  const child = spawn(program, words, {
    stdio: ['ignore', 'pipe', descriptor, isSpread ? 'ignore' : 'ipc'],
  });
  fs.closeSync(descriptor);
  const stop = (): boolean => child.kill('SIGKILL');
  signal?.addEventListener('abort', stop);
  let output = '';
  child.stdout?.setEncoding('utf8').on('data', (text: string) => (output += text));
  const [code, killer] = (await once(child, 'close')) as [number | null, string | null];
  signal?.removeEventListener('abort', stop);
  fs.appendFileSync(log, output);
  const seconds = Math.round((performance.now() - started) / 1000);
  if (code === 0)
    return {
      status: 'succeeded',
      seconds,
      result: JSON.parse(output.slice(output.search(/^\{/m))) as Outcome['result'],
    };
  const said = /^error: (.*)/m.exec(fs.readFileSync(log).subarray(start).toString())?.[1];
  return {
    status: 'failed',
    seconds,
    reason: said ?? `it ended with ${killer ?? `exit code ${code}`}`,
  };
}

/** Runs a job, or skips it if what it needs has not succeeded. One that is interrupted has no outcome. */
export async function runJob(
  study: Study,
  job: Job,
  slot: Slot,
  signal?: AbortSignal,
): Promise<Outcome | undefined> {
  const lacking = neededBy(study, job).find(
    (each) => outcomeOf(study, each)?.status !== 'succeeded',
  );
  const ended = lacking
    ? { status: 'skipped' as const, reason: `it needs line ${lacking.line}, which did not succeed` }
    : await execute(job, logOf(study, job), slot, signal);
  if (signal?.aborted && ended.status !== 'succeeded') return undefined;
  const outcome = { ...ended, finishedAt: new Date().toISOString() };
  writeJson(outcomeFile(study, job), { version: STUDY_VERSION, ...outcome });
  return outcome;
}
