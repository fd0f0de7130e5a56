// Float tensors in a GPU's memory. They belong to no session, so any session on that GPU can use them.
import { type NdArray, sizeOf } from '../../../core/vectors.js';
import { GraphBuilder } from '../../../graph/builder.js';
import { ELEMENT_TYPES, encodeOnnx } from '../../../graph/onnx.js';
import { vector } from '../../../runtime/session.js';
import type { Handle } from './api.js';
import type { Caller } from './call-thread.js';
import { LoadedGraph } from './graph.js';
import type { NativeLibrary } from './library.js';
import { type Gpu, gpuOf } from './providers.js';
import { dimensionsOf, wrap } from './values.js';

/** A flat value that owns its memory. */
interface Block {
  value: Handle;
  address: Handle;
  length: number;
}

/** Its holder disposes of it, after which the memory is used again. */
export class DeviceBuffer {
  private isDisposed = false;

  constructor(
    private readonly memory: DeviceMemory,
    private readonly ownBlock: Block,
  ) {}

  get block(): Block {
    if (this.isDisposed) throw new Error('a tensor was used after it was disposed of');
    return this.ownBlock;
  }

  get address(): Handle {
    return this.block.address;
  }

  /** A value of that shape in this memory, for the caller to release. */
  view(shape: number[]): Handle {
    return this.memory.view(this.block, shape);
  }

  async data(): Promise<Float32Array> {
    const data = new Float32Array(this.block.length);
    await this.memory.copy(this, data);
    return data;
  }

  dispose(): void {
    if (!this.isDisposed) this.memory.recycle(this.ownBlock);
    this.isDisposed = true;
  }
}

export interface GpuTensor {
  shape: number[];
  tensor: DeviceBuffer;
}

/** ONNX Runtime moves a graph's inputs and outputs between devices, so this copies in any direction. */
function identityModel(): Uint8Array {
  const graph = new GraphBuilder();
  const port = { type: 'float32' as const, shape: ['length'] };
  const value = graph.node('Identity', ['x']);
  return encodeOnnx(graph.finish([{ ...port, name: 'x' }], [{ ...port, name: 'y', value }]));
}

export class DeviceMemory {
  private readonly info: Handle;
  private readonly allocator: Handle;
  private spare: Block[] = [];
  private uploadThread?: Caller;
  private uploads: Promise<unknown> = Promise.resolve();

  /** An allocator belongs to a session, so `copier` lasts as long as the process. */
  constructor(
    private readonly library: NativeLibrary,
    private readonly gpu: Gpu,
    private readonly copier: LoadedGraph,
  ) {
    const { api } = library;
    const [name, id] = gpu.provider.memory(gpu.index);
    this.info = api.get('CreateMemoryInfo', name, 0, id, 0);
    this.allocator = api.get('CreateAllocator', copier.handle, this.info);
  }

  /** Its contents are arbitrary. */
  async allocate(shape: number[], thread = this.library.sharedThread): Promise<GpuTensor> {
    const length = sizeOf(shape);
    const found = this.spare.findLastIndex((block) => block.length === length);
    const block = found >= 0 ? this.spare.splice(found, 1)[0] : await this.newBlock(length, thread);
    return { shape: [...shape], tensor: new DeviceBuffer(this, block) };
  }

  private async newBlock(length: number, thread: Caller): Promise<Block> {
    const args = [this.allocator, dimensionsOf([length]), 1, ELEMENT_TYPES.float32];
    const value = await this.library.getOn(thread, 'CreateTensorAsOrtValue', ...args);
    return { value, address: this.library.api.get('GetTensorMutableData', value), length };
  }

  recycle(block: Block): void {
    this.spare.push(block);
  }

  view({ address, length }: Block, shape: number[]): Handle {
    const args = [this.info, address, 4 * length, dimensionsOf(shape), shape.length];
    return this.library.api.get('CreateTensorWithDataAsOrtValue', ...args, ELEMENT_TYPES.float32);
  }

  /** Both must have the same length. */
  async copy(
    from: DeviceBuffer | Float32Array,
    to: DeviceBuffer | Float32Array,
    thread?: Caller,
  ): Promise<void> {
    const { api } = this.library;
    const values: Handle[] = [];
    try {
      for (const each of [from, to])
        values.push(
          each instanceof DeviceBuffer ? each.view([each.block.length]) : wrap(api, vector(each)),
        );
      const [inputs, outputs] = values.map((value) => BigUint64Array.of(value));
      await this.copier.run(inputs, outputs, { thread, borrowed: [from, to] });
    } finally {
      for (const value of values) api.call('ReleaseValue', value);
    }
  }

  /** Where the provider allows, this goes on while a graph runs. */
  upload({ shape, data }: NdArray): Promise<GpuTensor> {
    if (this.gpu.provider.isThreadSafe) this.uploadThread ??= this.library.startThread();
    return this.betweenUploads(async () => {
      const uploaded = await this.allocate(shape, this.uploadThread);
      try {
        await this.copy(data, uploaded.tensor, this.uploadThread);
        return uploaded;
      } catch (error) {
        uploaded.tensor.dispose();
        throw error;
      }
    });
  }

  /** Runs `action` after the uploads under way, and before any later one. */
  betweenUploads<T>(action: () => Promise<T>): Promise<T> {
    const result = this.uploads.then(action);
    this.uploads = result.catch(() => undefined);
    return result;
  }

  /** Gives the memory that is not in use back to the allocator. */
  async trim(): Promise<void> {
    const { library, spare } = this;
    this.spare = [];
    await Promise.all(
      spare.map(({ value }) => library.callOn(library.sharedThread, 'ReleaseValue', value)),
    );
  }
}

const memories = new Map<string, Promise<DeviceMemory>>();

/** `device` is a GPU. */
export function deviceMemory(library: NativeLibrary, device: string): Promise<DeviceMemory> {
  const memory =
    memories.get(device) ??
    LoadedGraph.load(library, library.sharedThread, identityModel(), { device, threads: 1 }).then(
      (copier) => new DeviceMemory(library, gpuOf(device) as Gpu, copier),
    );
  memories.set(device, memory);
  return memory;
}
