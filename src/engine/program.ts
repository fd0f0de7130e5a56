// Runs an ONNX model. This file does not load tfjs, so that inference starts quickly.
import { availableParallelism } from 'node:os';
import ort from 'onnxruntime-node';
import { mapValues } from '../core/collections.js';
import type { NdArray } from '../core/vectors.js';

export interface EngineOptions {
  /** CPU threads; all cores by default. */
  threads?: number;
}

interface ProgramOptions extends EngineOptions {
  /** Idle threads then sleep instead of spinning, which would starve those that prepare audio. */
  sharesCores?: boolean;
}

export class Program {
  private constructor(private readonly session: ort.InferenceSession) {}

  static async load(model: Uint8Array, { threads, sharesCores }: ProgramOptions = {}): Promise<Program> {
    return new Program(
      await ort.InferenceSession.create(model, {
        intraOpNumThreads: threads ?? availableParallelism(),
        logSeverityLevel: 3,
        // A memory plan is a second allocation beside the first run's, and one for every length.
        enableMemPattern: false,
        extra: {
          session: {
            intra_op: { allow_spinning: sharesCores ? '0' : '1' },
            force_spinning_stop: '1',
            set_denormal_as_zero: '1',
          },
        },
      }),
    );
  }

  /** Inputs that the graph does not use are ignored. They must not change until this resolves. */
  async run<Data = Float32Array>(inputs: Record<string, NdArray<Float32Array | Int32Array>>): Promise<Record<string, NdArray<Data>>> {
    const feeds = this.session.inputNames.map((name) => {
      if (!inputs[name]) throw new Error(`the input "${name}" was not given`);
      return [name, new ort.Tensor(inputs[name].data as Float32Array, inputs[name].shape)] as const;
    });
    return mapValues(await this.session.run(Object.fromEntries(feeds)), ({ dims, data }) => ({
      shape: [...dims],
      data: data as Data,
    }));
  }

  release(): Promise<void> {
    return this.session.release();
  }
}

export const scalar = (value: number): NdArray => ({ shape: [], data: Float32Array.of(value) });
export const vector = (data: Float32Array): NdArray => ({ shape: [data.length], data });
