// A `Session` on ONNX Runtime's WebAssembly build, which in a browser may also drive WebGPU.
import type * as Ort from 'onnxruntime-web';
import { mapValues } from '../core/collections.js';
import { throwIfAborted } from '../core/errors.js';
import { createPacer, keepEventLoopAlive, taskQueue } from '../core/event-loop.js';
import type { NdArray } from '../core/vectors.js';
import type { RunOptions, Session, Value } from './session.js';

/** The sessions share one instance of WebAssembly, which takes one run at a time. */
const enqueue = taskQueue();
const pace = createPacer();
let shortRuns = 0;

const [LULL_MILLISECONDS, MAX_WAIT_MILLISECONDS] = [50, 5_000];

/** A run holds the thread until it is over, so a long one waits for a lull in the short ones. */
async function lull(): Promise<void> {
  const started = performance.now();
  for (let seen = -1; seen < shortRuns && performance.now() - started < MAX_WAIT_MILLISECONDS;) {
    seen = shortRuns;
    await new Promise((resolve) => setTimeout(resolve, LULL_MILLISECONDS));
  }
}

export class WebSession implements Session {
  private readonly runs = new Set<Promise<unknown>>();
  private released?: Promise<void>;

  private constructor(
    private readonly ort: typeof Ort,
    private readonly session: Ort.InferenceSession,
  ) {}

  static async create(
    ort: typeof Ort,
    model: Uint8Array,
    provider: 'wasm' | 'webgpu' = 'wasm',
  ): Promise<Session> {
    const creation = ort.InferenceSession.create(model, {
      executionProviders: [provider],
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
    { signal, isLong }: RunOptions = {},
  ): Promise<Record<string, Output>> {
    if (this.released) throw new Error('the session was released');
    const feeds = this.inputNames.map((name) => {
      const input = inputs[name] as NdArray | undefined;
      if (!input) throw new Error(`the input "${name}" was not given`);
      return [name, new this.ort.Tensor(input.data, input.shape)] as const;
    });
    const compute = async (): Promise<Ort.InferenceSession.ReturnType> => {
      await pace();
      throwIfAborted(signal);
      if (!isLong) shortRuns++;
      return this.session.run(Object.fromEntries(feeds));
    };
    const run = isLong ? lull().then(() => enqueue(compute)) : enqueue(compute);
    this.runs.add(run);
    const outputs = await run.finally(() => this.runs.delete(run));
    return mapValues(outputs, ({ dims, data }) => ({ shape: [...dims], data }) as Output);
  }

  release(): Promise<void> {
    return (this.released ??= Promise.allSettled(this.runs).then(() => this.session.release()));
  }
}
