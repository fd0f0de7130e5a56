// Runs an ONNX model. This file does not load tfjs, so that inference starts quickly.
import { availableParallelism } from 'node:os';
import ort from 'onnxruntime-node';
import { mapValues } from '../core/collections.js';
import type { NdArray } from '../core/vectors.js';

export interface EngineOptions {
  /** CPU threads; all cores by default. */
  threads?: number;
}

export class Program {
  private constructor(private readonly session: ort.InferenceSession) {}

  static async load(model: Uint8Array, { threads }: EngineOptions = {}): Promise<Program> {
    return new Program(
      await ort.InferenceSession.create(model, {
        intraOpNumThreads: threads ?? availableParallelism(),
        logSeverityLevel: 3,
        extra: {
          session: {
            // Threads that spin while they wait would starve the workers that prepare audio.
            intra_op: { allow_spinning: '0' },
            set_denormal_as_zero: '1',
          },
        },
      }),
    );
  }

  /** Inputs that the graph does not use are ignored. They must not change until this resolves. */
  async run(inputs: Record<string, NdArray>): Promise<Record<string, NdArray>> {
    const feeds = this.session.inputNames.map((name) => {
      if (!inputs[name]) throw new Error(`the input "${name}" was not given`);
      return [name, new ort.Tensor(inputs[name].data, inputs[name].shape)] as const;
    });
    return mapValues(await this.session.run(Object.fromEntries(feeds)), ({ dims, data }) => ({
      shape: [...dims],
      data: data as Float32Array,
    }));
  }

  release(): Promise<void> {
    return this.session.release();
  }
}

export const scalar = (value: number): NdArray => ({ shape: [], data: Float32Array.of(value) });
export const vector = (data: Float32Array): NdArray => ({ shape: [data.length], data });
