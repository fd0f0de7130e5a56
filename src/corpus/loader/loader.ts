// A pool of worker threads that prepare audio.
import { availableParallelism } from 'node:os';
import { pMapIterable } from 'p-map';
import { Piscina } from 'piscina';
import { builtScript } from '../../host/built.js';
import { deserializeError } from '../../host/rpc.js';
import type { Tasks } from './worker.js';

const MAX_WORKERS = 8;

export interface Loader {
  /** The number of threads. */
  readonly size: number;
  /** Hands a task to the least busy thread at once, so it proceeds while this one is blocked. */
  run<Task extends keyof Tasks>(
    task: Task,
    input: Parameters<Tasks[Task]>[0],
  ): ReturnType<Tasks[Task]>;
}

const createPool = (size: number): Piscina =>
  new Piscina({
    // Threads run compiled code, also when the tests load this file from src/.
    filename: builtScript('corpus/loader/worker'),
    execArgv: [],
    // The pool's own queue advances only while the main thread is idle, so tasks must never wait
    // there: every thread starts at once, accepts any number of tasks, and queues them itself.
    minThreads: size,
    maxThreads: size,
    concurrentTasksPerWorker: Infinity,
    atomics: 'disabled',
    recordTiming: false,
  });

/** Runs `use` with a loader. Its threads start with the first task, and are stopped afterwards. */
export async function withLoader<T>(use: (loader: Loader) => Promise<T>): Promise<T> {
  const size = Math.min(availableParallelism(), MAX_WORKERS);
  let pool: Piscina | undefined;
  const run: Loader['run'] = (task, input) =>
    (pool ??= createPool(size))
      .run({ task, input })
      .catch((error) => Promise.reject(deserializeError(error))) as never;
  try {
    return await use({ size, run });
  } finally {
    await pool?.destroy();
  }
}

/** Yields the results of `start` in order, with up to `depth` of them in flight. */
export const prefetch = <Item, Result>(
  items: Iterable<Item>,
  depth: number,
  start: (item: Item) => Promise<Result>,
): AsyncIterable<Result> =>
  pMapIterable(items, (item) => start(item as Item), { concurrency: depth });
