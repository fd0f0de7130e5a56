// Tensors in a GPU's memory. They belong to no session, so any session on that GPU can use them.
import { GraphBuilder } from '../../../graph/builder.js';
import { encodeOnnx } from '../../../graph/onnx.js';
import type { Handle } from './api.js';
import { LoadedGraph } from './graph.js';
import type { NativeLibrary } from './library.js';
import { gpuOf } from './providers.js';
import { dimensionsOf, type TensorType } from './values.js';

/** Its holder disposes of it, after which the memory is used again. */
export class DeviceBuffer {
  constructor(
    private value: Handle | undefined,
    private readonly recycle: (value: Handle) => void,
  ) {}

  get handle(): Handle {
    if (!this.value) throw new Error('a tensor was used after it was disposed of');
    return this.value;
  }

  dispose(): void {
    if (this.value) this.recycle(this.value);
    this.value = undefined;
  }
}

function identityModel(): Uint8Array {
  const graph = new GraphBuilder();
  const port = { type: 'float32' as const, shape: ['length'] };
  const value = graph.node('Identity', ['x']);
  return encodeOnnx(graph.finish([{ ...port, name: 'x' }], [{ ...port, name: 'y', value }]));
}

export class DeviceMemory {
  /** Values that were disposed of, by type and shape. */
  private readonly spare = new Map<string, Handle[]>();

  private constructor(
    private readonly library: NativeLibrary,
    private readonly allocator: Handle,
  ) {}

  /** An allocator belongs to a session, so this loads one that lasts as long as the process. */
  static async open(library: NativeLibrary, device: string): Promise<DeviceMemory> {
    const { api, sharedThread } = library;
    const { provider, index } = gpuOf(device) as NonNullable<ReturnType<typeof gpuOf>>;
    const options = { device, threads: 1 };
    const graph = await LoadedGraph.load(library, sharedThread, identityModel(), options);
    const info = api.get('CreateMemoryInfo', provider.memoryName, 0, index, 0);
    try {
      return new DeviceMemory(library, api.get('CreateAllocator', graph.handle, info));
    } finally {
      api.call('ReleaseMemoryInfo', info);
    }
  }

  /** Its contents are arbitrary. */
  async allocate({ type, shape }: TensorType): Promise<DeviceBuffer> {
    const { library, allocator } = this;
    const key = `${type} ${shape}`;
    const spare = this.spare.get(key) ?? [];
    this.spare.set(key, spare);
    const args = [allocator, dimensionsOf(shape), shape.length, type];
    const value =
      spare.pop() ?? (await library.getOn(library.sharedThread, 'CreateTensorAsOrtValue', ...args));
    return new DeviceBuffer(value, (disposed) => spare.push(disposed));
  }

  /** Gives the memory that is not in use back to the allocator. */
  async trim(): Promise<void> {
    const { library } = this;
    const values = [...this.spare.values()].flatMap((each) => each.splice(0));
    await Promise.all(
      values.map((value) => library.callOn(library.sharedThread, 'ReleaseValue', value)),
    );
  }
}

const memories = new Map<string, Promise<DeviceMemory>>();

export function deviceMemory(library: NativeLibrary, device: string): Promise<DeviceMemory> {
  const memory = memories.get(device) ?? DeviceMemory.open(library, device);
  memories.set(device, memory);
  return memory;
}
