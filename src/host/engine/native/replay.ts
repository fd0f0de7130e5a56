// Runs a graph of fixed shapes as a CUDA graph: its kernels are recorded once, and then launched with
// one call. A replay ignores the values that it is given and uses the addresses that were recorded.
// So the graph always runs on the same buffers, and each run copies its inputs in and its outputs out.
import { warn } from '../../../core/log.js';
import type { NdArray } from '../../../core/vectors.js';
import type { Session, SessionOptions, Value } from '../../../runtime/session.js';
import { causeOf } from '../cause.js';
import { type DeviceMemory, deviceMemory, type GpuTensor } from './device-memory.js';
import { LoadedGraph } from './graph.js';
import type { NativeLibrary } from './library.js';
import { NativeSession } from './session.js';

export class ReplayedSession implements Session {
  readonly inputNames: readonly string[];
  private buffers: GpuTensor[] = [];
  private isRecorded = false;
  /** Runs share the buffers, so each waits for the one before it. */
  private last: Promise<unknown> = Promise.resolve();
  private released?: Promise<void>;
  /** Takes over if the recording fails. */
  private fallback?: Session;

  private constructor(
    private readonly library: NativeLibrary,
    private readonly memory: DeviceMemory,
    private readonly graph: LoadedGraph,
    private readonly resident: string[],
    private readonly createFallback: (cause: unknown) => Promise<Session>,
  ) {
    this.inputNames = graph.inputs.map(({ name }) => name);
  }

  /** Gives an ordinary session, with a warning, for a graph that cannot be recorded. */
  static async create(
    library: NativeLibrary,
    model: Uint8Array,
    options: SessionOptions,
  ): Promise<Session> {
    const createFallback = async (cause: unknown): Promise<Session> => {
      const session = await NativeSession.create(library, model, { ...options, isReplayed: false });
      warn(`a step runs without CUDA graphs, which is slower (${causeOf(cause)})`);
      return session;
    };
    const memory = await deviceMemory(library, options.device as string);
    return LoadedGraph.load(library, library.sharedThread, model, options).then(
      (graph) =>
        new ReplayedSession(library, memory, graph, options.resident ?? [], createFallback),
      createFallback,
    );
  }

  async run<Output = NdArray>(inputs: Record<string, Value>): Promise<Record<string, Output>> {
    if (this.released) throw new Error('the session was released');
    const result = this.last.then(() => this.fallback?.run<Value>(inputs) ?? this.replay(inputs));
    this.last = result.catch(() => undefined);
    return (await result) as Record<string, Output>;
  }

  private async replay(inputs: Record<string, Value>): Promise<Record<string, Value>> {
    const { graph, memory } = this;
    for (const { name, shape } of graph.inputs)
      if (String(inputs[name]?.shape) !== String(shape))
        throw new Error(`the input "${name}" was not given with the shape [${shape}]`);
    for (const { shape } of [...graph.inputs, ...graph.outputs].slice(this.buffers.length))
      this.buffers.push(await memory.allocate(shape));
    await Promise.all(
      graph.inputs.map(({ name }, i) => {
        const input = inputs[name] as GpuTensor | NdArray;
        return memory.copy('tensor' in input ? input.tensor : input.data, this.buffers[i].tensor);
      }),
    );
    if (this.isRecorded) await this.launch();
    else
      try {
        // What another thread asks of CUDA during a recording would make it fail.
        await memory.betweenUploads(() => this.launch());
        this.isRecorded = true;
      } catch (error) {
        await this.free();
        this.fallback = await this.createFallback(error);
        return this.fallback.run<Value>(inputs);
      }
    const outputs = graph.outputs.map(async ({ name }, i) => {
      const { shape, tensor } = this.buffers[graph.inputs.length + i];
      if (!this.resident.includes(name))
        return [name, { shape: [...shape], data: await tensor.data() }] as const;
      const copy = await memory.allocate(shape);
      await memory.copy(tensor, copy.tensor);
      return [name, copy] as const;
    });
    return Object.fromEntries(await Promise.all(outputs));
  }

  private async launch(): Promise<void> {
    const values = BigUint64Array.from(this.buffers, ({ shape, tensor }) => tensor.view(shape));
    const count = this.graph.inputs.length;
    try {
      await this.graph.run(values.subarray(0, count), values.subarray(count));
    } finally {
      for (const value of values) this.library.api.call('ReleaseValue', value);
    }
  }

  private async free(): Promise<void> {
    await this.graph.release();
    for (const { tensor } of this.buffers.splice(0)) tensor.dispose();
    await this.memory.trim();
  }

  release(): Promise<void> {
    return (this.released ??= this.last.then(() => this.fallback?.release() ?? this.free()));
  }
}
