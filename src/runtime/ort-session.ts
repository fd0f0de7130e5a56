// A `Session` on ONNX Runtime's JavaScript API, which its native and web builds share.
import type * as Ort from 'onnxruntime-web';
import { mapValues } from '../core/collections.js';
import { keepEventLoopAlive } from '../core/event-loop.js';
import type { NdArray } from '../core/vectors.js';
import type { Session, Value } from './session.js';

export class OrtSession implements Session {
  private constructor(
    private readonly ort: typeof Ort,
    private readonly session: Ort.InferenceSession,
    private readonly isProfiled: boolean,
    /** ONNX Runtime reads a graph of its own format in place, so the bytes must outlive the session. */
    readonly borrowedBytes?: Uint8Array,
  ) {}

  static async create(
    ort: typeof Ort,
    model: Uint8Array,
    options: Ort.InferenceSession.SessionOptions = {},
    readsInPlace = false,
  ): Promise<Session> {
    const session = await keepEventLoopAlive(ort.InferenceSession.create(model, options));
    const isProfiled = Boolean(options.enableProfiling);
    return new OrtSession(ort, session, isProfiled, readsInPlace ? model : undefined);
  }

  get inputNames(): readonly string[] {
    return this.session.inputNames;
  }

  async run<Output = NdArray>(
    inputs: Record<string, Value | NdArray<Int32Array>>,
  ): Promise<Record<string, Output>> {
    const feeds = this.inputNames.map((name) => {
      const input = inputs[name];
      if (!input) throw new Error(`the input "${name}" was not given`);
      return [
        name,
        'tensor' in input
          ? (input.tensor as Ort.Tensor)
          : new this.ort.Tensor(input.data as Float32Array, input.shape),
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
