// Runs a study on a Slurm cluster: one job array for each wave, each waiting for the one before.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { groupBy } from '../core/collections.js';
import { codeOf, InputError } from '../core/errors.js';
import { note, warn } from '../core/log.js';
import { shellQuote } from '../formats/text/words.js';
import { makeFolder, writeAtomically, writeJson } from '../host/files.js';
import { readConfig, section } from '../formats/text/settings.js';
import { readVersioned } from '../formats/text/versioned.js';
import type { Job } from './job.js';
import {
  isDone,
  MAIN,
  resetPending,
  runJob,
  type Slot,
  type Study,
  STUDY_VERSION,
} from './study.js';

const CONFIG_VERSION = 1;

/** Slurm's default MaxArraySize allows this many tasks. */
const MAX_ARRAY = 1_000;
const LONGEST_POLL_SECONDS = 30;

const word = z.union([z.string(), z.number()]).transform(String).nullish();

const configSchema = section({
  version: z.int().default(CONFIG_VERSION),
  gpus: z.int().nonnegative().default(1),
  cpus: z.int().positive().default(4),
  nodes: z.int().positive().default(1),
  mpi: word,
  gpuType: word,
  memory: word,
  time: word,
  partition: word,
  account: word,
  maxParallel: z.int().positive().nullish(),
  options: z.array(z.string().startsWith('-')).default([]),
});

type Config = z.output<typeof configSchema>;

/** What the tasks of one array read. It stays as it is while they run. */
interface ArrayPlan extends Study {
  tasks: string[];
  slot: Slot;
}

function slurm(program: string, args: string[]): string {
  // These are a user's filters, such as SQUEUE_STATES. They would hide jobs, or spare them.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(SQUEUE|SCANCEL)_/.test(name)),
  );
  const { error, status, stdout, stderr } = spawnSync(program, args, { encoding: 'utf8', env });
  if (codeOf(error) === 'ENOENT')
    throw new InputError(`${program} is not on the PATH; run this where Slurm jobs are submitted`);
  if (status !== 0) throw new Error(`${program} failed: ${error?.message ?? stderr.trim()}`);
  return stdout.trim();
}

const submittedFile = ({ folder }: Study): string => path.join(folder, 'slurm', 'submitted.json');

/** Those of the study's arrays that are pending or running. */
function queuedArrays(study: Study): string[] {
  const ours =
    readVersioned<{ arrays: string[] }>(submittedFile(study), STUDY_VERSION)?.arrays ?? [];
  if (ours.length === 0) return [];
  // Asking by id is an error once Slurm has forgotten the job. Without --all, it leaves out
  // the jobs in hidden partitions, even the user's own.
  const queued = slurm('squeue', ['--me', '--all', '--noheader', '--format=%F']).split(/\s+/);
  return ours.filter((id) => queued.includes(id));
}

function submitArray(
  study: Study,
  jobs: Job[],
  config: Config,
  name: string,
  after: string[],
): string {
  const { cpus, gpuType, memory, time, partition, account, maxParallel, options } = config;
  const gpus = jobs.some(({ args }) => args[0] === 'train' || args[0] === 'analytics')
    ? config.gpus
    : 0;
  // Training over several nodes takes one process for each GPU.
  const isMultiNode = config.nodes > 1 && jobs.some(({ args }) => args[0] === 'train');
  const launcher = [
    'srun',
    '--kill-on-bad-exit=1',
    `--cpus-per-task=${cpus}`,
    `--mpi=${config.mpi ?? 'pmix'}`,
  ];
  const folder = path.join(study.folder, 'slurm');
  const [planFile, script] = ['json', 'sh'].map((ending) => path.join(folder, `${name}.${ending}`));
  // Slurm shows a job its own GPUs only, numbered from 0.
  const plan: ArrayPlan = {
    ...study,
    tasks: jobs.map(({ id }) => id),
    slot: {
      device: gpus > 0 ? 'cuda:0' : 'cpu',
      threads: cpus,
      ...(isMultiNode && {
        launcher,
        devices: Array.from({ length: gpus }, (_, i) => `cuda:${i}`),
      }),
    },
  };
  writeJson(planFile, { version: STUDY_VERSION, ...plan });
  const command = [process.execPath, MAIN, 'experiments', '--array', planFile]
    .map(shellQuote)
    .join(' ');
  writeAtomically(script, `#!/bin/sh\nexec ${command} --task "$SLURM_ARRAY_TASK_ID"\n`);
  const flags = {
    'job-name': `voxmetric-${path.basename(study.folder)}-${name}`,
    array: `0-${jobs.length - 1}${maxParallel ? `%${maxParallel}` : ''}`,
    // Each task looks up whether what it needs has succeeded, so one failure blocks no other task.
    dependency: after.length > 0 && `afterany:${after.join(':')}`,
    chdir: process.cwd(),
    output: path.join(folder.replaceAll('%', '%%'), `${name}-%a.out`),
    'open-mode': 'append',
    nodes: isMultiNode && config.nodes,
    'ntasks-per-node': isMultiNode && Math.max(1, gpus),
    'cpus-per-task': cpus,
    gres: gpus > 0 && ['gpu', gpuType, gpus].filter(Boolean).join(':'),
    mem: memory,
    time,
    partition,
    account,
  };
  const given = Object.entries(flags).flatMap(([flag, value]) =>
    value ? [`--${flag}=${value}`] : [],
  );
  return slurm('sbatch', ['--parsable', '--requeue', ...given, ...options, script]).split(';')[0];
}

async function submit(study: Study): Promise<void> {
  const config = readConfig('slurm', configSchema, CONFIG_VERSION);
  makeFolder(path.join(study.folder, 'slurm'));
  const arrays: string[] = [];
  try {
    for (const [wave, jobs] of groupBy(await resetPending(study), (job) => job.wave)) {
      const after = [...arrays];
      for (let start = 0; start < jobs.length; start += MAX_ARRAY) {
        const part = jobs.slice(start, start + MAX_ARRAY);
        arrays.push(
          submitArray(study, part, config, `wave${wave}${start > 0 ? `-${start}` : ''}`, after),
        );
        writeJson(submittedFile(study), { version: STUDY_VERSION, arrays });
        note(`submitted ${part.length} runs as the job array ${arrays.at(-1)}`);
      }
    }
  } catch (error) {
    if (arrays.length > 0) slurm('scancel', arrays);
    throw error;
  }
}

/** Submits what is left to do, unless it is in the queue already, and waits unless told to `detach`. */
export async function runOnSlurm(
  study: Study,
  { detach }: { detach?: boolean },
  signal: AbortSignal,
): Promise<void> {
  let queued = queuedArrays(study);
  if (queued.length > 0) note(`the job arrays ${queued.join(', ')} are in the queue already`);
  else await submit(study);
  if (detach) return;
  queued = queuedArrays(study);
  for (
    let seconds = 1;
    queued.length > 0;
    seconds = Math.min(1.3 * seconds, LONGEST_POLL_SECONDS)
  ) {
    await sleep(1000 * seconds, undefined, { signal }).catch(() => undefined);
    if (signal.aborted) return void slurm('scancel', queued);
    try {
      queued = queuedArrays(study);
    } catch (error) {
      warn(`${(error as Error).message}; trying again`);
    }
  }
  fs.rmSync(submittedFile(study), { force: true });
}

/** One task of an array. Slurm may run it again after a requeue: training then resumes. */
export async function runTask(
  planFile: string,
  task: number,
  signal: AbortSignal,
): Promise<boolean> {
  const plan = readVersioned<ArrayPlan>(planFile, STUDY_VERSION);
  const job = plan?.jobs.find(({ id }) => id === plan.tasks[task]);
  if (!plan || !job) throw new InputError(`${planFile}: has no task ${task}`);
  // A stored plan may lack the flags.
  job.flags ??= {};
  return isDone(plan, job) || (await runJob(plan, job, plan.slot, signal))?.status === 'succeeded';
}
