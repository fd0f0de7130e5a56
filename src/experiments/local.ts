// Runs a study on this machine, with one worker for each GPU or CPU slot.
import { availableParallelism } from 'node:os';
import { groupBy } from '../core/collections.js';
import { note, progressBar } from '../core/log.js';
import { chooseDevice, realGpus } from '../host/engine/devices.js';
import { titleOf } from './job.js';
import { logOf, resetPending, runJob, type Slot, type Study } from './study.js';

/** Small models scale poorly over cores, so several runs in parallel have more throughput than one. */
const CORES_PER_SLOT = 4;

export interface LocalOptions {
  /** One worker for each; by default the GPUs that work, or else CPU slots. */
  devices?: string[];
  /** The number of workers, which take the devices in turn. */
  workers?: number;
}

function slotsFor({ devices, workers }: LocalOptions): Slot[] {
  const found = devices?.map((name) => chooseDevice(name)) ?? realGpus();
  const cores = availableParallelism();
  const count = workers ?? (found.length || Math.ceil(cores / CORES_PER_SLOT));
  return Array.from({ length: count }, (_, i) => ({
    device: found[i % found.length] ?? 'cpu',
    threads: Math.max(1, Math.floor(cores / count)),
  }));
}

export async function runLocally(
  study: Study,
  options: LocalOptions,
  signal: AbortSignal,
): Promise<void> {
  const slots = slotsFor(options);
  const pending = await resetPending(study);
  note(
    `${pending.length} of ${study.jobs.length} runs to do, on ${slots.map(({ device }) => device).join(', ')}`,
  );
  const showProgress = progressBar('runs', pending.length);
  let done = 0;
  for (const queue of groupBy(pending, ({ wave }) => wave).values()) {
    const work = async (slot: Slot): Promise<void> => {
      for (let job = queue.shift(); job && !signal.aborted; job = queue.shift()) {
        note(
          `line ${job.line}: starting ${titleOf(job)} on ${slot.device}; its log is ${logOf(study, job)}`,
        );
        const outcome = await runJob(study, job, slot, signal);
        if (outcome)
          note(
            `line ${job.line}: ${titleOf(job)} ${outcome.status}${outcome.reason ? `: ${outcome.reason}` : ''}`,
          );
        showProgress(++done);
      }
    };
    await Promise.all(slots.map(work));
  }
}
