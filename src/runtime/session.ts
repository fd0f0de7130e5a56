// Runs an ONNX model. This file does not load tfjs, so that inference starts quickly.
import { availableParallelism } from 'node:os';
import type * as ort from 'onnxruntime-web';
import { holdingLoop } from '../core/event-loop.js';
import { mapValues } from '../core/collections.js';
import type { NdArray } from '../core/vectors.js';
import { runtime } from '../host/engine/engine.js';

export interface EngineOptions {
  /** `auto`, `cpu`, `webgpu`, `cuda:N` or `tensorflow`. */
  device?: string;
  /** CPU threads; all cores by default. */
  threads?: number;
}

/** Its `device` is one that `chooseDevice` returned. */
export interface ProgramOptions extends EngineOptions {
  /** Idle threads then sleep instead of spinning, which would starve those that prepare audio. */
  sharesCores?: boolean;
  /** The outputs that stay on the device, if it can hold any between runs. */
  resident?: string[];
  /** The start of the name of a file for ONNX Runtime's profile, which is written on release. */
  profile?: string;
  /** Where to save the graph once it is optimised, in the engine's own format, and whether it is one that was saved so. */
  optimisedFile?: string;
  isOptimised?: boolean;
  /** Whether it comes from `withLengthGroups`. */
  groupsLengths?: boolean;
}

/** An array in a device's memory, which its holder must dispose of. */
interface Resident<Tensor = { dispose(): void }> {
  shape: number[];
  tensor: Tensor;
}

export type Value = NdArray | Resident;

function providerOf(device = 'cpu'): ort.InferenceSession.ExecutionProviderConfig {
  const [name, index] = device.split(':');
  if (!runtime().isNative) {
    if (name === 'cuda' || name === 'webgpu') throw new Error('GPUs need onnxruntime-node');
    return 'wasm';
  }
  if (name === 'cuda') return { name, deviceId: Number(index) };
  // TensorFlow runs tfjs functions only, so beside it exported models run on the CPU.
  return name === 'webgpu' ? name : 'cpu';
}

export class Program {
  private constructor(
    private readonly session: ort.InferenceSession,
    private readonly isProfiled: boolean,
    /** Whether clips should come in the order of their lengths. */
    readonly groupsLengths: boolean,
    /** The engine reads an optimised graph in place, so it must outlive the session. */
    readonly borrowed?: Uint8Array,
  ) {}

  static async load(model: Uint8Array, options: ProgramOptions = {}): Promise<Program> {
    const { device, threads, sharesCores, resident = [], profile, optimisedFile } = options;
    const session = runtime(threads).ort.InferenceSession.create(model, {
      executionProviders: [providerOf(device)],
      intraOpNumThreads: threads ?? availableParallelism(),
      logSeverityLevel: 3,
      // A memory plan is a second allocation beside the first run's, and one for every length.
      enableMemPattern: false,
      ...(device === 'webgpu' &&
        resident.length > 0 && {
          preferredOutputLocation: Object.fromEntries(
            resident.map((name) => [name, 'gpu-buffer' as const]),
          ),
        }),
      ...(profile && { enableProfiling: true, profileFilePrefix: profile }),
      ...(optimisedFile && { optimizedModelFilePath: optimisedFile }),
      ...(options.isOptimised && { graphOptimizationLevel: 'disabled' }),
      extra: {
        session: {
          intra_op: { allow_spinning: sharesCores ? '0' : '1' },
          force_spinning_stop: '1',
          set_denormal_as_zero: '1',
          ...(options.isOptimised && {
            use_ort_model_bytes_directly: '1',
            use_ort_model_bytes_for_initializers: '1',
          }),
        },
      },
    });
    const borrowed = options.isOptimised ? model : undefined;
    return new Program(
      await holdingLoop(session),
      Boolean(profile),
      Boolean(options.groupsLengths),
      borrowed,
    );
  }

  /**
   * Inputs that the graph does not use are ignored. They must not change until this resolves.
   * `Output` is `NdArray` unless the program has resident or integer outputs.
   */
  async run<Output = NdArray>(
    inputs: Record<string, Value | NdArray<Int32Array>>,
  ): Promise<Record<string, Output>> {
    const feeds = this.session.inputNames.map((name) => {
      const input = inputs[name];
      if (!input) throw new Error(`the input "${name}" was not given`);
      return [
        name,
        'tensor' in input
          ? (input.tensor as ort.Tensor)
          : new (runtime().ort.Tensor)(input.data as Float32Array, input.shape),
      ] as const;
    });
    return mapValues(await this.session.run(Object.fromEntries(feeds)), (tensor) => {
      const shape = [...tensor.dims];
      return (
        tensor.location === 'cpu' ? { shape, data: tensor.data } : { shape, tensor }
      ) as Output;
    });
  }

  release(): Promise<void> {
    if (this.isProfiled) this.session.endProfiling();
    return this.session.release();
  }
}

/** Whether state can stay where it is computed. With CUDA, all inputs and outputs cross the bus in every run. */
export const holdsTensors = ({ device }: EngineOptions): boolean => !device?.startsWith('cuda');

export function dispose(values: Value[]): void {
  for (const value of values) if ('tensor' in value) value.tensor.dispose();
}

export const scalar = (value: number): NdArray => ({ shape: [], data: Float32Array.of(value) });
export const vector = (data: Float32Array): NdArray => ({ shape: [data.length], data });
