// The data thread: it serves a `BatchMaker` and its loader to the main thread. See data-thread.ts.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { setLogger } from '../../core/log.js';
import { createLoader } from '../../corpus/loader/loader.js';
import { releaseVadModel } from '../../host/audio/vad-model.js';
import { connectThread } from '../../host/thread-rpc.js';
import type { BatchMeasures } from '../losses/objective.js';
import type { Example } from '../mining/batch.js';
import { Tallier, type Tally } from '../mining/tally.js';
import type { Batch } from './batch.js';
import { BatchMaker, type BatchSetup, type StepSettings } from './batch-maker.js';
import { ClipCache } from './clip-cache.js';

/** What this thread may call. */
export type MainFunctions = {
  note(message: string): void;
  compute(folder: string, waveform: Float32Array): Promise<Float32Array>;
};

const loader = createLoader(workerData as number);
const making = new Set<Promise<unknown>>();
const caches = new Map<string, ClipCache>();
let maker: BatchMaker;
/** `drawn` has the examples of each step that is still to be tallied. */
let tallying: { tallier: Tallier; tally: Tally; drawn: Map<number, Example[][]> } | undefined;

function cacheIn(folder: string): ClipCache {
  const compute = (waveform: Float32Array): Promise<Float32Array> =>
    main.call('compute', folder, waveform);
  if (!caches.has(folder)) caches.set(folder, new ClipCache(folder, compute));
  return caches.get(folder) as ClipCache;
}

const functions = {
  run: (task: never, input: never): unknown => loader.run(task, input),
  start: (setup: BatchSetup) => (maker = new BatchMaker(loader, setup, cacheIn)).sizes,
  usableClips: (indices: number[]) => maker.usableClips(indices),
  projectionCrops: (count: number) => maker.projectionCrops(count),
  checkedPool: (epoch: number) => maker.checkedPool(epoch),
  beginSteps: (epoch: number, settings: StepSettings) => maker.beginSteps(epoch, settings),
  recycle: (batches: Batch[]) => maker.arrays.recycle(batches),

  async batchesOf(step: number) {
    const parts = maker.batchesOf(step);
    const settled = Promise.allSettled(parts).finally(() => making.delete(settled));
    making.add(settled);
    const made = await Promise.all(parts);
    const examples = made.map((each) => each.examples);
    tallying?.drawn.set(step, examples);
    return made.map(({ batch, unfed }) => ({ batch, unfed }));
  },

  /** From now on, each step that is made must be given to `addToTally`. */
  startTally(tally: Tally): void {
    tallying = { tallier: new Tallier(maker.setup.data), tally, drawn: new Map() };
  },

  addToTally(step: number, period: number, batches: BatchMeasures['triplets'][]): void {
    const { tallier, tally, drawn } = tallying as NonNullable<typeof tallying>;
    for (const [part, examples] of (drawn.get(step) as Example[][]).entries())
      tallier.add(tally, examples, batches[part], { step, period });
    drawn.delete(step);
  },

  currentTally: (): Tally | undefined => tallying?.tally,

  /** Stopping a thread inside ONNX Runtime would abort the process, so running work ends first. */
  async close(): Promise<void> {
    await Promise.all([loader.close(), ...making]);
    await releaseVadModel();
  },
};

export type DataFunctions = typeof functions;

const main = connectThread<MainFunctions>(parentPort as MessagePort, functions);
setLogger((message) => void main.call('note', message));
