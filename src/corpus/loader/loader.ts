// A pool of worker threads that prepare audio.
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { builtScript } from '../../host/built.js';
import { InputError } from '../../core/errors.js';
import type { Reply, Tasks, WorkerSettings } from './worker.js';

// Threads run compiled code, also when this file is loaded from src/ by the tests.
const WORKER_FILE = builtScript('corpus/loader/worker');
const MAX_WORKERS = 8;

interface Slot {
  worker: Worker;
  pending: Map<number, { resolve: (result: never) => void; reject: (error: Error) => void }>;
}

export class Loader {
  readonly size = Math.min(availableParallelism(), MAX_WORKERS);
  private readonly slots: Slot[] = [];
  private nextId = 0;

  private constructor(private readonly settings: WorkerSettings) {}

  /** Lends a pool to `use`, and stops its threads afterwards. */
  static async lend<T>(
    use: (loader: Loader) => Promise<T>,
    settings: WorkerSettings = {},
  ): Promise<T> {
    const loader = new Loader(settings);
    try {
      return await use(loader);
    } finally {
      await Promise.all(loader.slots.map(({ worker }) => worker.removeAllListeners().terminate()));
    }
  }

  private start(): Slot {
    const worker = new Worker(WORKER_FILE, { execArgv: [], workerData: this.settings });
    const slot: Slot = { worker, pending: new Map() };
    slot.worker.on('message', ({ id, result, failure }: Reply) => {
      const request = slot.pending.get(id);
      slot.pending.delete(id);
      if (failure)
        request?.reject(new (failure.isInputError ? InputError : Error)(failure.message));
      else request?.resolve(result as never);
    });
    slot.worker.on('error', (error) => {
      this.slots.splice(this.slots.indexOf(slot), 1);
      for (const { reject } of slot.pending.values()) reject(error);
    });
    this.slots.push(slot);
    return slot;
  }

  /** Hands a task to the least busy thread at once, so it proceeds while this one is blocked. */
  run<Task extends keyof Tasks>(
    task: Task,
    input: Parameters<Tasks[Task]>[0],
  ): ReturnType<Tasks[Task]> {
    const [idlest] = this.slots.toSorted((a, b) => a.pending.size - b.pending.size);
    const slot =
      idlest && (idlest.pending.size === 0 || this.slots.length >= this.size)
        ? idlest
        : this.start();
    const id = this.nextId++;
    const reply = new Promise((resolve, reject) => slot.pending.set(id, { resolve, reject }));
    slot.worker.postMessage({ id, task, input });
    return reply as ReturnType<Tasks[Task]>;
  }
}

/** Yields the results of `start` in order, with up to `depth` of them under way. */
export async function* prefetch<Item, Result>(
  items: Iterable<Item>,
  depth: number,
  start: (item: Item) => Promise<Result>,
): AsyncGenerator<Result> {
  const underWay: Promise<Result>[] = [];
  for (const item of items) {
    const result = start(item);
    result.catch(() => undefined); // It is thrown when its turn comes.
    underWay.push(result);
    if (underWay.length > depth) yield underWay.shift() as Promise<Result>;
  }
  for (const result of underWay) yield result;
}
