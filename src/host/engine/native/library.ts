// The native library as this thread has loaded it, with the threads that make its long calls.
import { createRequire } from 'node:module';
import type Koffi from 'koffi';
import { type Argument, type FunctionName, type Handle, OrtApi } from './api.js';
import { type Caller, CallThread, STACK_BYTES } from './call-thread.js';
import { denormalSwitch } from './denormals.js';

export class NativeLibrary {
  readonly api: OrtApi;
  /** Sessions take turns on it: they would compete for the cores, and WebGPU is not thread-safe. */
  readonly sharedThread: Caller;
  /** Every run has these, so that all can be stopped. */
  readonly runOptions: Handle;
  private readonly threads = new Set<CallThread>();
  private flushDenormals?: (flush: boolean) => void;

  constructor(
    private readonly koffiFile: string,
    libraryFile: string,
    isBlocking = false,
  ) {
    // It starts up while the library loads.
    const thread = isBlocking ? undefined : this.startThread();
    try {
      const koffi = createRequire(import.meta.url)(koffiFile) as typeof Koffi;
      if (isBlocking) koffi.config({ sync_stack_size: STACK_BYTES });
      this.api = new OrtApi(koffi, libraryFile);
    } catch (error) {
      if (thread) void this.stopThread(thread);
      throw error;
    }
    this.sharedThread = thread ?? { call: async (address, args) => this.callHere(address, args) };
    this.runOptions = this.api.get('CreateRunOptions');
    // A run must not outlive the arrays that it works on, nor the library's own statics.
    process.prependOnceListener('exit', () => {
      this.api.call('RunOptionsSetTerminate', this.runOptions);
      for (const thread of this.threads) thread.close();
    });
  }

  private callHere(address: bigint, args: bigint[]): bigint | null {
    const { koffi } = this.api;
    const prototype = koffi.proto(
      'void *',
      args.map(() => 'uintptr_t'),
    );
    return this.withoutDenormals(() => koffi.call(address, prototype, ...args) as bigint | null);
  }

  startThread(): CallThread {
    const thread = new CallThread(this.koffiFile);
    this.threads.add(thread);
    return thread;
  }

  stopThread(thread: CallThread): Promise<void> {
    this.threads.delete(thread);
    return thread.stop();
  }

  /** As `api.call`, on a thread. The arrays among the arguments are kept until it is over. */
  async callOn(
    thread: Caller,
    name: FunctionName,
    ...args: Exclude<Argument, string | null>[]
  ): Promise<void> {
    const { api } = this;
    const words = args.map((each) =>
      typeof each === 'object' ? api.koffi.address(each) : BigInt(each),
    );
    api.check(name, await thread.call(api.addressOf(name), words, args));
  }

  /** As `api.get`, on a thread. */
  async getOn(
    thread: Caller,
    name: FunctionName,
    ...args: Exclude<Argument, string | null>[]
  ): Promise<Handle> {
    const result = new BigUint64Array(1);
    await this.callOn(thread, name, ...args, result);
    return result[0];
  }

  /** Runs loops of our own with denormal numbers taken for zero, as they are in a graph. */
  withoutDenormals<T>(action: () => T): T {
    const flush = (this.flushDenormals ??= denormalSwitch(this.api.koffi));
    flush(true);
    try {
      return action();
    } finally {
      flush(false);
    }
  }
}
