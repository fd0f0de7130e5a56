// The thread that draws a run's batches, and owns the loader's threads. See data-worker.ts.
import { AsyncResource } from 'node:async_hooks';
import { Worker } from 'node:worker_threads';
import { failure } from '../../core/errors.js';
import { note } from '../../core/log.js';
import type { Loader } from '../../corpus/loader/loader.js';
import { builtScript } from '../../host/built.js';
import { connectThread, type ThreadRpc } from '../../host/thread-rpc.js';
import type { CachedModel } from './cached-model.js';
import type { DataFunctions, MainFunctions } from './data-worker.js';

export interface DataThread extends Pick<ThreadRpc<DataFunctions>, 'call'> {
  /** Its loader, for the work around the steps. */
  readonly loader: Loader;
  /** By their folders, the models that compute what it does not find in a cache. */
  readonly models: Map<string, CachedModel>;
}

/** Runs `use` with a data thread whose loader has `size` threads, and stops them all afterwards. */
export async function withDataThread<T>(
  use: (thread: DataThread) => Promise<T>,
  size: number,
): Promise<T> {
  const worker = new Worker(builtScript('training/data/data-worker'), {
    execArgv: [],
    workerData: size,
  });
  const models = new Map<string, CachedModel>();
  const rpc = connectThread<DataFunctions>(worker, {
    note,
    compute: AsyncResource.bind((folder: string, waveform: Float32Array) =>
      (models.get(folder) as CachedModel).run(waveform),
    ),
  } satisfies MainFunctions);
  worker.on('error', ({ message }) =>
    rpc.close(failure(`the thread that draws the batches failed: ${message}`, 'stopped')),
  );
  const { call } = rpc;
  const run = (task: never, input: never): unknown => call('run', task, input);
  try {
    return await use({ call, loader: { size, run: run as Loader['run'] }, models });
  } finally {
    await call('close').catch(() => undefined); // If the thread failed, `use` has been told.
    rpc.close(failure('the loader is closed', 'stopped'));
    await worker.terminate();
  }
}
