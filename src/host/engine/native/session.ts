// A `Session` on ONNX Runtime's C API. Inputs are read where they lie, and outputs of a known shape
// are written straight into their arrays.
import type { NdArray } from '../../../core/vectors.js';
import type { RunOptions, Session, SessionOptions, Value } from '../../../runtime/session.js';
import type { Handle } from './api.js';
import type { DeviceMemory, GpuTensor } from './device-memory.js';
import { LoadedGraph } from './graph.js';
import type { NativeLibrary } from './library.js';
import { gpuOf } from './providers.js';
import { copyOut, emptyArray, type HostArray, type Port, wrap } from './values.js';

type Tensor = HostArray | GpuTensor;

/** Releases the graphs of sessions that were dropped without being released. */
const dropped = new FinalizationRegistry<() => Promise<void>>((free) => void free());

const isFixed = ({ shape }: Port): boolean => shape.every((size) => size >= 0);

export class NativeSession implements Session {
  readonly inputNames: readonly string[];
  private readonly hasFixedShapes: boolean;
  private readonly runs = new Set<Promise<unknown>>();
  private released?: Promise<void>;

  private constructor(
    private readonly library: NativeLibrary,
    private readonly graph: LoadedGraph,
    private readonly free: () => Promise<void>,
    private readonly resident: string[],
    private readonly memory?: DeviceMemory,
  ) {
    this.inputNames = graph.inputs.map(({ name }) => name);
    this.hasFixedShapes = graph.inputs.every(isFixed);
    dropped.register(this, free, this);
  }

  static async create(
    library: NativeLibrary,
    model: Uint8Array,
    options: SessionOptions,
  ): Promise<Session> {
    const { device = 'cpu', resident = [] } = options;
    const memory =
      gpuOf(device) && resident.length > 0
        ? await (await import('./device-memory.js')).deviceMemory(library, device)
        : undefined;
    const ownThread = options.hasOwnThread && !gpuOf(device) ? library.startThread() : undefined;
    const stopThread = async (): Promise<void> => ownThread && library.stopThread(ownThread);
    try {
      const thread = ownThread ?? library.sharedThread;
      const graph = await LoadedGraph.load(library, thread, model, options);
      const free = async (): Promise<void> => {
        await graph.release();
        await Promise.all([memory?.trim(), stopThread()]);
      };
      return new NativeSession(library, graph, free, resident, memory);
    } catch (error) {
      await stopThread();
      throw error;
    }
  }

  async run<Output = NdArray>(
    inputs: Record<string, Value | NdArray<Int32Array>>,
    options?: RunOptions,
  ): Promise<Record<string, Output>> {
    if (this.released) throw new Error('the session was released');
    const feeds = this.inputNames.map((name) => {
      if (!inputs[name]) throw new Error(`the input "${name}" was not given`);
      return inputs[name] as Tensor;
    });
    const run = this.compute(feeds, options);
    this.runs.add(run);
    const outputs = await run.finally(() => this.runs.delete(run));
    return Object.fromEntries(
      this.graph.outputs.map(({ name }, i) => [name, outputs[i] as Output]),
    );
  }

  /** Where an output is to be written, if its shape is known. A shape of no axes may just be unknown. */
  private async placeFor(port: Port): Promise<Tensor | undefined> {
    if (this.memory && this.resident.includes(port.name)) return this.memory.allocate(port.shape);
    const isKnown = this.hasFixedShapes && port.shape.length > 0 && isFixed(port);
    return isKnown ? emptyArray(port) : undefined;
  }

  private async compute(feeds: Tensor[], options?: RunOptions): Promise<Tensor[]> {
    const { api } = this.library;
    const { outputs: ports } = this.graph;
    const [places, owned]: [(Tensor | undefined)[], Handle[]] = [[], []];
    const handleOf = (tensor?: Tensor, type?: number): Handle => {
      if (!tensor) return 0n;
      owned.push('tensor' in tensor ? tensor.tensor.view(tensor.shape) : wrap(api, tensor, type));
      return owned[owned.length - 1];
    };
    try {
      for (const port of ports) places.push(await this.placeFor(port));
      const inputs = BigUint64Array.from(feeds, (feed) => handleOf(feed));
      const outputs = BigUint64Array.from(places, (place, i) => handleOf(place, ports[i].type));
      await this.graph.run(inputs, outputs, { ...options, borrowed: feeds });
      owned.push(...outputs.filter((_, i) => !places[i]));
      return places.map((place, i) => place ?? copyOut(api, outputs[i]));
    } catch (error) {
      for (const place of places) if (place && 'tensor' in place) place.tensor.dispose();
      throw error;
    } finally {
      for (const value of owned) api.call('ReleaseValue', value);
    }
  }

  release(): Promise<void> {
    dropped.unregister(this);
    return (this.released ??= Promise.allSettled(this.runs).then(this.free));
  }
}
