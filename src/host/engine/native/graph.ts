// A graph that ONNX Runtime has loaded, which runs on values that its caller owns.
import { availableParallelism } from 'node:os';
import type { RunOptions, SessionOptions } from '../../../runtime/session.js';
import type { CStrings, Handle, OrtApi } from './api.js';
import type { Caller } from './call-thread.js';
import type { NativeLibrary } from './library.js';
import { gpuOf } from './providers.js';
import { type Port, portsOf } from './values.js';

function configure(api: OrtApi, handle: Handle, options: SessionOptions): void {
  const { device, threads, sharesCores, profile, optimisedFile, isOptimised } = options;
  const gpu = gpuOf(device);
  api.call('SetIntraOpNumThreads', handle, threads ?? availableParallelism());
  api.call('SetSessionLogSeverityLevel', handle, 3);
  // A memory plan is a second allocation beside the first run's, and one for every length.
  api.call('DisableMemPattern', handle);
  if (profile) api.call('EnableProfiling', handle, profile);
  if (optimisedFile) api.call('SetOptimizedModelFilePath', handle, optimisedFile);
  if (isOptimised) api.call('SetSessionGraphOptimizationLevel', handle, 0);
  for (const [key, isOn] of Object.entries({
    'intra_op.allow_spinning': !sharesCores,
    force_spinning_stop: true,
    set_denormal_as_zero: true,
    disable_cpu_ep_fallback: gpu && options.isGpuOnly,
    use_ort_model_bytes_directly: isOptimised,
    use_ort_model_bytes_for_initializers: isOptimised,
  }))
    api.call('AddSessionConfigEntry', handle, `session.${key}`, isOn ? '1' : '0');
  gpu?.provider.append(api, handle, gpu.index, options);
}

/** What the runs under way need, kept from the garbage collector. */
const underWay = new Map<Promise<void>, unknown>();

export class LoadedGraph {
  readonly inputs: Port[];
  readonly outputs: Port[];
  private readonly names: CStrings[];
  private released?: Promise<void>;

  private constructor(
    private readonly library: NativeLibrary,
    private readonly thread: Caller,
    readonly handle: Handle,
    /** Only the CPU takes two runs at once. */
    private readonly isOnCpu: boolean,
    /** ONNX Runtime reads a graph of its own format in place, so the bytes must outlive the session. */
    readonly borrowedBytes?: Uint8Array,
  ) {
    const { api } = library;
    [this.inputs, this.outputs] = [portsOf(api, handle, 'Input'), portsOf(api, handle, 'Output')];
    this.names = [this.inputs, this.outputs].map((ports) =>
      api.strings(ports.map(({ name }) => name)),
    );
  }

  /** It is loaded, run and released on `thread`. */
  static async load(
    library: NativeLibrary,
    thread: Caller,
    model: Uint8Array,
    options: SessionOptions,
  ): Promise<LoadedGraph> {
    const { api } = library;
    const settings = api.get('CreateSessionOptions');
    let handle: Handle | undefined;
    try {
      configure(api, settings, options);
      const args = [api.env, model, model.length, settings];
      handle = await library.getOn(thread, 'CreateSessionFromArray', ...args);
      const borrowed = options.isOptimised ? model : undefined;
      return new LoadedGraph(library, thread, handle, !gpuOf(options.device), borrowed);
    } catch (error) {
      if (handle) await library.callOn(thread, 'ReleaseSession', handle);
      throw error;
    } finally {
      api.call('ReleaseSessionOptions', settings);
    }
  }

  /**
   * Where `outputs` holds 0, ONNX Runtime puts a value in host memory, for the caller to release.
   * `borrowed` holds the arrays that the values point into, which nothing else may be keeping alive.
   */
  async run(
    inputs: BigUint64Array,
    outputs: BigUint64Array,
    {
      signal,
      isLong,
      borrowed,
      thread = this.thread,
    }: RunOptions & { borrowed?: object; thread?: Caller } = {},
  ): Promise<void> {
    if (this.released) throw new Error('the session was released');
    const [inputNames, outputNames] = this.names;
    const caller = isLong && this.isOnCpu ? this.library.threadBeside(thread) : thread;
    const run = this.library.withRunOptions(signal, (runOptions) =>
      this.library.callOn(
        caller,
        'Run',
        this.handle,
        runOptions,
        inputNames.pointers,
        inputs,
        inputs.length,
        outputNames.pointers,
        outputs.length,
        outputs,
      ),
    );
    underWay.set(run, [this, borrowed]);
    await run.finally(() => underWay.delete(run));
  }

  /** This also writes the profile. */
  release(): Promise<void> {
    return (this.released ??= this.library.callOn(this.thread, 'ReleaseSession', this.handle));
  }
}
