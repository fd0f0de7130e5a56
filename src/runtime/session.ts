// The interface that runs ONNX graphs. Node and a browser each hand in their own `Runtime`.
import { throwIfAborted } from '../core/errors.js';
import type { NdArray } from '../core/vectors.js';

export interface EngineOptions {
  /** `auto`, `cpu`, `webgpu`, `webgpu:N`, `cuda:N` or `tensorflow`. */
  device?: string;
  /** CPU threads; all cores by default. */
  threads?: number;
}

/** Its `device` is one that `chooseDevice` returned. */
export interface SessionOptions extends EngineOptions {
  /** Idle threads then sleep instead of spinning, which would starve those that prepare audio. */
  sharesCores?: boolean;
  /** On the CPU, whether it runs beside other sessions. Otherwise all runs take turns. */
  hasOwnThread?: boolean;
  /** The outputs that stay on the device, if it can hold any between runs. */
  resident?: string[];
  /** Whether it is run many times on floats of fixed shapes, so that CUDA should record its kernels. */
  isReplayed?: boolean;
  /** Whether it is an error that a GPU leaves a node to the CPU. */
  isGpuOnly?: boolean;
  /** The start of the name of a file for ONNX Runtime's profile, which is written on release. */
  profile?: string;
  /** Where to save the optimised graph, in ONNX Runtime's own format. */
  optimisedFile?: string;
  /** Whether the model is a graph that was saved that way. */
  isOptimised?: boolean;
}

/** An array in a device's memory, which its owner must dispose of. */
export interface DeviceTensor {
  shape: number[];
  tensor: { data(): Promise<ArrayBufferView>; dispose(): void; readonly address?: bigint };
}

export type Value = NdArray | DeviceTensor;

export interface RunOptions {
  /** Ends the run early, where the engine can. */
  signal?: AbortSignal;
  /** Short runs should not have to wait for it. */
  isLong?: boolean;
}

/** A loaded graph. */
export interface Session {
  readonly inputNames: readonly string[];
  /** Whether the graph pads clips into length buckets, so that they are best sorted by length. */
  readonly usesLengthBuckets?: boolean;
  /**
   * Inputs that the graph does not use are ignored. They must not change until this resolves.
   * `Output` is `NdArray` unless the graph has resident or integer outputs.
   */
  run<Output = NdArray>(
    inputs: Record<string, Value | NdArray<Int32Array>>,
    options?: RunOptions,
  ): Promise<Record<string, Output>>;
  /** Waits for the runs under way. It may be called again. */
  release(): Promise<void>;
}

export interface Runtime {
  createSession(model: Uint8Array, options?: SessionOptions): Promise<Session>;
  /** A copy in a GPU's memory, which may be made while a graph runs. For other devices, the array itself. */
  upload(array: NdArray, device?: string): Promise<Value>;
}

/** The values in a long run's largest input: ten seconds of audio. */
const LONG_INPUT = 160_000;

/** A session for one of the calls that share it. The signal ends its runs, and short ones pass long ones. */
export function abortable<Shared extends { run(inputs: never, options?: RunOptions): unknown }>(
  session: Shared,
  signal?: AbortSignal,
): Shared {
  const run = async (inputs: Record<string, NdArray>): Promise<unknown> => {
    throwIfAborted(signal);
    const isLong = Object.values(inputs).some(({ data }) => data.length > LONG_INPUT);
    return session.run(inputs as never, { signal, isLong });
  };
  return Object.assign(Object.create(session), { run });
}

/** The value in host memory. One on a device also stays there. */
export const download = async (value: Value): Promise<NdArray> =>
  'tensor' in value
    ? { shape: value.shape, data: (await value.tensor.data()) as Float32Array }
    : value;

export function dispose(values: Value[]): void {
  for (const value of values) if ('tensor' in value) value.tensor.dispose();
}

export const scalar = (value: number): NdArray => ({ shape: [], data: Float32Array.of(value) });

export const vector = (data: Float32Array): NdArray => ({ shape: [data.length], data });
