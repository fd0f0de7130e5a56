// The interface that runs ONNX graphs. Node and a browser each hand in their own `Runtime`.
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
  ): Promise<Record<string, Output>>;
  /** Waits for the runs under way. It may be called again. */
  release(): Promise<void>;
}

export interface Runtime {
  createSession(model: Uint8Array, options?: SessionOptions): Promise<Session>;
  /** A copy in a GPU's memory, which may be made while a graph runs. For other devices, the array itself. */
  upload(array: NdArray, device?: string): Promise<Value>;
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
