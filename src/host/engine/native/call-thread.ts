// A thread that makes C calls one after another, so that they do not block the event loop. koffi's own
// asynchronous calls would land on any thread of Node's pool, where denormal numbers cannot be turned
// off and nothing can be waited for at exit; CUDA's graphs also belong to one thread.
import { SHARE_ENV, Worker } from 'node:worker_threads';
import type * as Threads from 'node:worker_threads';
import type Koffi from 'koffi';
import { denormalSwitch } from './denormals.js';

interface ThreadData {
  koffiFile: string;
  stackBytes: number;
  /** One word: 0 while idle, 1 during a call, and 2 once no more calls may start. */
  state: Int32Array;
}

/** koffi makes calls on a stack of its own, which is too small for ONNX Runtime by default. */
export const STACK_BYTES = 8 * 2 ** 20;

const [IDLE, BUSY, CLOSED] = [0, 1, 2];

/** The thread's program. It is started from its text, which saves loading modules. */
function serve(require: NodeJS.Require, switchFor: typeof denormalSwitch): void {
  const { parentPort, workerData } = require('node:worker_threads') as typeof Threads;
  const { koffiFile, stackBytes, state } = workerData as ThreadData;
  // Loading counts as a call: koffi aborts the process if the thread is stopped meanwhile.
  if (Atomics.compareExchange(state, 0, 0, 1) !== 0) return;
  let koffi: typeof Koffi;
  try {
    koffi = require(koffiFile) as typeof Koffi;
    koffi.config({ sync_stack_size: stackBytes });
    switchFor(koffi)(true);
  } finally {
    Atomics.store(state, 0, 0);
    Atomics.notify(state, 0);
  }
  const functions = new Map<bigint, (...args: bigint[]) => bigint | null>();
  parentPort?.on('message', ([address, ...args]: bigint[]) => {
    const types = args.map(() => 'uintptr_t');
    const call = functions.get(address) ?? koffi.decode(address, koffi.proto('void *', types));
    functions.set(address, call);
    if (Atomics.compareExchange(state, 0, 0, 1) !== 0) return;
    const result = call(...args);
    Atomics.store(state, 0, 0);
    Atomics.notify(state, 0);
    parentPort.postMessage(result);
  });
}

export type Caller = Pick<CallThread, 'call'>;

interface PendingCall {
  resolve(result: bigint | null): void;
  reject(error: Error): void;
  borrowed: unknown;
}

export class CallThread {
  private readonly state = new Int32Array(new SharedArrayBuffer(4));
  private readonly worker: Worker;
  private readonly pending: PendingCall[] = [];
  private failure?: Error;

  constructor(koffiFile: string) {
    this.worker = new Worker(`(${serve})(require, ${denormalSwitch})`, {
      eval: true,
      execArgv: [],
      env: SHARE_ENV,
      resourceLimits: { maxYoungGenerationSizeMb: 1 },
      workerData: { koffiFile, stackBytes: STACK_BYTES, state: this.state } satisfies ThreadData,
    });
    this.worker.on('message', (result: bigint | null) => {
      this.pending.shift()?.resolve(result);
      if (this.pending.length === 0) this.worker.unref();
    });
    this.worker.on('error', (error: Error) => {
      this.failure = error;
      for (const { reject } of this.pending.splice(0)) reject(error);
    });
    this.worker.unref();
  }

  /** Calls the function at `address`, whose arguments are all pointers or integers. `borrowed` holds the memory that they point to. */
  call(address: bigint, args: bigint[], borrowed?: unknown): Promise<bigint | null> {
    return new Promise((resolve, reject) => {
      if (this.failure) throw this.failure;
      this.worker.postMessage([address, ...args]);
      if (this.pending.push({ resolve, reject, borrowed }) === 1) this.worker.ref();
    });
  }

  /** Blocks until the call under way is over. No other starts after it. */
  close(): void {
    while (Atomics.compareExchange(this.state, 0, IDLE, CLOSED) === BUSY)
      Atomics.wait(this.state, 0, BUSY);
  }

  async stop(): Promise<void> {
    this.close();
    await this.worker.terminate();
  }
}
