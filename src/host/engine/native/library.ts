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
  /** Those of the runs under way, by which they are stopped. */
  private readonly runOptions = new Set<Handle>();
  private readonly threads = new Set<CallThread>();
  private readonly secondThreads = new WeakMap<Caller, CallThread>();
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

    // A run must not outlive the arrays that it works on, nor the library's own statics.
    process.prependOnceListener('exit', () => {
      for (const options of this.runOptions) this.api.call('RunOptionsSetTerminate', options);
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

  async stopThread(thread: CallThread): Promise<void> {
    this.threads.delete(thread);
    const second = this.secondThreads.get(thread);
    await Promise.all([thread.stop(), second && this.stopThread(second)]);
  }

  /** Where long runs go, so that they do not hold up the short ones on `thread`. */
  threadBeside(thread: Caller): Caller {
    if (!(thread instanceof CallThread)) return thread;
    const second = this.secondThreads.get(thread) ?? this.startThread();
    this.secondThreads.set(thread, second);
    return second;
  }

  /** Makes a run that the signal, or the end of the process, stops before its next node. */
  async withRunOptions(
    signal: AbortSignal | undefined,
    run: (options: Handle) => Promise<void>,
  ): Promise<void> {
    const options = this.api.get('CreateRunOptions');
    const stop = (): void => void this.api.call('RunOptionsSetTerminate', options);
    this.runOptions.add(options);
    signal?.addEventListener('abort', stop);
    try {
      await run(options);
    } finally {
      signal?.removeEventListener('abort', stop);
      this.runOptions.delete(options);
      this.api.call('ReleaseRunOptions', options);
    }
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
