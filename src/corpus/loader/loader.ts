// A pool of worker threads that prepare audio.
import { availableParallelism } from 'node:os';
import { pMapIterable } from 'p-map';
import { Piscina } from 'piscina';
import { deserializeError } from '../../core/errors.js';
import { builtScript } from '../../host/built.js';

import type { Tasks } from './worker.js';

export interface Loader {
  /** The number of threads. */
  readonly size: number;
  /** Hands a task to the least busy thread at once, so it proceeds while this one is blocked. */
  run<Task extends keyof Tasks>(
    task: Task,
    input: Parameters<Tasks[Task]>[0],
  ): ReturnType<Tasks[Task]>;
}

const createPool = (size: number, isClosed: Int32Array): Piscina =>
  new Piscina({
    // Threads run compiled code, also when the tests load this file from src/.
    filename: builtScript('corpus/loader/worker'),
    execArgv: [],
    workerData: isClosed,
    // The pool's own queue advances only while the main thread is idle, so tasks must never wait
    // there: every thread starts at once, accepts any number of tasks, and queues them itself.
    minThreads: size,
    maxThreads: size,
    concurrentTasksPerWorker: Infinity,
    atomics: 'disabled',
    recordTiming: false,
  });

/** Its threads start with the first task. */
export function createLoader(size: number): Loader & { close(): Promise<void> } {
  const isClosed = new Int32Array(new SharedArrayBuffer(4));
  const pending = new Set<Promise<unknown>>();
  let pool: Piscina | undefined;
  const run = async (task: keyof Tasks, input: unknown): Promise<unknown> => {
    if (isClosed[0]) throw new Error('the loader is closed');
    const result = (pool ??= createPool(size, isClosed)).run({ task, input });
    pending.add(result);
    try {
      return await result;
    } catch (error) {
      throw deserializeError(error as Error);
    } finally {
      pending.delete(result);
    }
  };
  const close = async (): Promise<void> => {
    // Stopping a thread inside ONNX Runtime would abort the process, so running tasks end first.
    Atomics.store(isClosed, 0, 1);
    await Promise.allSettled(pending);
    await pool?.destroy();
  };
  return { size, run: run as Loader['run'], close };
}

/** Runs `use` with a loader, and stops its threads afterwards. */
export async function withLoader<T>(
  use: (loader: Loader) => Promise<T>,
  size = availableParallelism(),
): Promise<T> {
  const loader = createLoader(size);
  try {
    return await use(loader);
  } finally {
    await loader.close();
  }
}

/** Yields the results of `start` in order, with up to `depth` of them in flight. */
export const prefetch = <Item, Result>(
  items: Iterable<Item> | AsyncIterable<Item>,
  depth: number,
  start: (item: Item) => Promise<Result>,
): AsyncIterable<Result> =>
  pMapIterable(items, (item) => start(item as Item), { concurrency: depth });
