// A `Session` on ONNX Runtime's WebAssembly build.
import type * as Ort from 'onnxruntime-web';
import { mapValues } from '../core/collections.js';
import { keepEventLoopAlive } from '../core/event-loop.js';
import type { NdArray } from '../core/vectors.js';
import type { Session, Value } from './session.js';

export class WebSession implements Session {
  private readonly runs = new Set<Promise<unknown>>();
  private released?: Promise<void>;

  private constructor(
    private readonly ort: typeof Ort,
    private readonly session: Ort.InferenceSession,
  ) {}

  static async create(ort: typeof Ort, model: Uint8Array): Promise<Session> {
    const creation = ort.InferenceSession.create(model, {
      executionProviders: ['wasm'],
      logSeverityLevel: 3,
      enableMemPattern: false,
    });
    return new WebSession(ort, await keepEventLoopAlive(creation));
  }

  get inputNames(): readonly string[] {
    return this.session.inputNames;
  }

  async run<Output = NdArray>(
    inputs: Record<string, Value | NdArray<Int32Array>>,
  ): Promise<Record<string, Output>> {
    if (this.released) throw new Error('the session was released');
    const feeds = this.inputNames.map((name) => {
      const input = inputs[name] as NdArray | undefined;
      if (!input) throw new Error(`the input "${name}" was not given`);
      return [name, new this.ort.Tensor(input.data, input.shape)] as const;
    });
    const run = this.session.run(Object.fromEntries(feeds));
    this.runs.add(run);
    const outputs = await run.finally(() => this.runs.delete(run));
    return mapValues(outputs, ({ dims, data }) => ({ shape: [...dims], data }) as Output);
  }

  release(): Promise<void> {
    return (this.released ??= Promise.allSettled(this.runs).then(() => this.session.release()));
  }
}
