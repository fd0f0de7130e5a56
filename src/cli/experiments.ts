import path from 'node:path';
import { type Command, Option } from 'commander';
import { InputError } from '../core/errors.js';
import { note } from '../core/log.js';
import type { LocalOptions } from '../experiments/local.js';
import type { Parse } from '../experiments/plan.js';
import type { Study } from '../experiments/study.js';
import { pageTitled, requireReplaceableIn, tableWith } from '../host/outputs.js';
import {
  addCommand,
  caveatMessages,
  inheritCaveats,
  positiveInt,
  deviceList,
  print,
  nonNegativeInt,
} from './flags.js';

interface Flags extends LocalOptions {
  file: string;
  experiments?: string;
  device?: string[];
  out?: string;
  launcher: 'local' | 'slurm';
  dryRun?: boolean;
  seeds?: number;
  baseline?: string;
  detach?: boolean;
  array?: string;
  task?: number;
  plugin?: string[];
  json?: boolean;
}

/** Lets `action` stop its children on Ctrl-C, instead of dying before them. */
async function interruptibly<T>(action: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  const abort = (): void => controller.abort();
  const signals = ['SIGINT', 'SIGTERM', 'SIGHUP'];
  for (const name of signals) process.on(name, abort);
  const result = await action(controller.signal).finally(() =>
    signals.forEach((name) => process.off(name, abort)),
  );
  if (controller.signal.aborted)
    throw new Error('interrupted; run the same command again to resume');
  return result;
}

async function showPlan(study: Study, flags: Flags): Promise<void> {
  const { commandOf } = await import('../experiments/job.js');
  const { pendingJobs } = await import('../experiments/study.js');
  const pending = await pendingJobs(study);
  const runs = study.jobs.map((job) => {
    const { id, line, wave, needs } = job;
    return {
      line,
      id,
      wave,
      needs,
      command: commandOf(job),
      status: pending.includes(job) ? 'planned' : 'succeeded',
    };
  });
  const lines = runs.map(
    ({ line, wave, command, status }) =>
      `wave ${wave + 1}, line ${line}${status === 'planned' ? '' : ' (done)'}: ${command}`,
  );
  print(flags, { runs }, lines.join('\n'));
}

async function showResults(study: Study, flags: Flags, baseline?: string): Promise<void> {
  const { writeComparison } = await import('../experiments/comparison.js');
  const { commandOf } = await import('../experiments/job.js');
  const { logOf, outcomeOf } = await import('../experiments/study.js');
  const runs = study.jobs
    .toSorted((a, b) => a.line - b.line)
    .map((job) => {
      const {
        status = 'failed',
        reason,
        result,
      } = outcomeOf(study, job) ?? { reason: 'it was cancelled, or ran out of time or memory' };
      return {
        line: job.line,
        status,
        id: job.id,
        command: commandOf(job),
        log: logOf(study, job),
        reason,
        result,
      };
    });
  inheritCaveats(runs.map(({ result }) => result));
  const { files, means, text } = writeComparison(study, caveatMessages(), baseline);
  const failures = runs.filter(({ status }) => status !== 'succeeded');
  const lines = failures.map(
    ({ line, status, reason, log }) =>
      `Line ${line} ${status}: ${reason}${status === 'failed' ? ` (see ${log})` : ''}`,
  );
  print(
    flags,
    { runs, ...files, means },
    [
      text,
      ...lines,
      `${runs.length - failures.length} of ${runs.length} runs succeeded. Comparison: ${files.html}`,
    ]
      .join('\n')
      .trim(),
  );
  if (failures.length > 0) process.exitCode = 1;
}

async function runExperiments(flags: Flags, parse: Parse): Promise<void> {
  const { runOnSlurm, runTask } = await import('../experiments/slurm.js');
  const { array, task = 0, launcher, detach, workers, devices = flags.device } = flags;
  if (array) {
    process.exitCode = (await interruptibly((signal) => runTask(array, task, signal))) ? 0 : 1;
    return;
  }
  if (launcher === 'slurm' ? (devices ?? workers) : detach)
    throw new InputError(
      '--detach goes with --launcher slurm, and --devices and --workers with local; Slurm is set in configs/slurm.yaml',
    );
  const { nameOf, planJobs } = await import('../experiments/plan.js');
  const { runLocally } = await import('../experiments/local.js');
  const { withLock } = await import('../host/lock.js');
  const file = flags.experiments ?? flags.file;
  const folder = path.resolve(flags.out ?? path.join('reports', nameOf(file)));
  const study = { folder, jobs: await planJobs(file, folder, parse, flags.plugin, flags.seeds) };
  const { baselineOf } = await import('../experiments/results.js');
  const baseline = flags.baseline === undefined ? undefined : baselineOf(study, flags.baseline);
  if (flags.dryRun) return showPlan(study, flags);
  requireReplaceableIn(
    folder,
    {
      'comparison.csv': tableWith('line', 'status'),
      'comparison.html': pageTitled('voxmetric experiments'),
      'table.csv': tableWith('measure', 'baseline'),
      'table.md': /^<!-- voxmetric /,
      'table.tex': /^% voxmetric /,
    },
    [file],
  );
  await withLock(path.join(study.folder, 'study'), () =>
    interruptibly((signal) =>
      launcher === 'slurm'
        ? runOnSlurm(study, { detach }, signal)
        : runLocally(study, { devices, workers }, signal),
    ),
  );
  if (!detach) return showResults(study, flags, baseline);
  note('run the same command without --detach to wait for the results and collect them');
  return showPlan(study, flags);
}

export function addExperiments(program: Command, parse: Parse): void {
  addCommand(
    program,
    'experiments',
    'run a file of commands over GPUs or a cluster, and compare the models; run it again to resume',
  )
    .option('--file <file>', 'one command on each line', 'experiments.txt')
    .option('--experiments <file>', 'the same as --file')
    .option(
      '--seeds <n>',
      'repeat each training that names no seed, and show means with intervals',
      positiveInt,
    )
    .option(
      '--baseline <row>',
      'the row that the others are compared with, by its name or line (default: the first)',
    )
    .option('--dry-run', 'check the file and show the plan')
    .option('--out <dir>', 'for logs and the comparison (default: reports/<name of the file>)')
    .option(
      '--devices <names>',
      'one worker for each (default: the GPUs that work, or else CPU slots)',
      deviceList,
    )
    .option('--device <name>', 'the same as --devices', deviceList)
    .option(
      '--workers <n>',
      'the number of parallel runs; they take the devices in turn',
      positiveInt,
    )
    .addOption(
      new Option('--launcher <name>', 'where the runs go')
        .choices(['local', 'slurm'])
        .default('local'),
    )
    .option('--detach', 'with Slurm, submit and return at once')
    .addOption(new Option('--array <file>').hideHelp())
    .addOption(new Option('--task <n>').argParser(nonNegativeInt).hideHelp())
    .action((flags: Flags) => runExperiments(flags, parse));
}
