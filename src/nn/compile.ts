// Runs tfjs functions on a device: traced to ONNX, or eagerly on TensorFlow.
import * as tf from '@tensorflow/tfjs';
import { mapValues } from '../core/collections.js';
import type { NdArray } from '../core/vectors.js';
import { encodeOnnx } from '../graph/onnx.js';
import { runtime } from '../host/engine/runtime.js';
import { MAX_WEBGPU_ROWS } from '../tracer/kernels/row-limit.js';
import { channelBlock } from './cpu/blocked-convolution.js';
import type { Precision } from '../tracer/precision.js';
import { withGradientOverrides } from '../tracer/gradient-overrides.js';
import { type Session, type SessionOptions, type Value } from '../runtime/session.js';
import { loadTensorFlow } from '../tracer/tensorflow.js';
import { trace, type TraceOptions } from '../tracer/tracer.js';

type Tensors = Record<string, tf.Tensor>;
type Values = Record<string, Value>;

/** ONNX gives every value one name, so an output cannot share that of an input. */
const OUTPUT_PREFIX = 'out.';

const renamed = <T>(
  record: Record<string, T>,
  rename: (key: string) => string,
): Record<string, T> =>
  Object.fromEntries(Object.entries(record).map(([key, value]) => [rename(key), value]));

export type CompileOptions = Omit<SessionOptions, 'resident'> & { precision?: Precision };

export async function traceOptionsFor({
  device = 'cpu',
  threads,
  precision,
}: CompileOptions): Promise<TraceOptions> {
  if (device.startsWith('webgpu')) return { target: 'webgpu', maxRows: MAX_WEBGPU_ROWS };
  if (precision === 'bf16') return { target: 'cuda', precision, isSimulated: device === 'cpu' };
  if (device !== 'cpu') return { target: 'cuda' };
  return { precision, channelBlock: await channelBlock(threads) };
}

/** A tfjs function that runs on a device. It is traced once for each set of shapes that it gets. */
export class Compiled<Resident extends string = never, Inputs extends Partial<Tensors> = Tensors> {
  private readonly sessions = new Map<string, Session>();

  /** The outputs named in `resident` stay on the device if they can, and the caller disposes of them. */
  constructor(
    private readonly compute: (inputs: Inputs) => Partial<Tensors>,
    private readonly options: CompileOptions = {},
    private readonly resident: readonly Resident[] = [],
  ) {}

  async run(values: { [Name in keyof Inputs]: Value }): Promise<
    Record<Resident, Value> & Record<string, NdArray>
  > {
    const inputs = values as Values;
    const outputs = await (this.options.device === 'tensorflow'
      ? this.runEagerly(inputs)
      : this.runTraced(inputs));
    return outputs as Record<Resident, Value> & Record<string, NdArray>;
  }

  private apply(tensors: Tensors): Tensors {
    return this.compute(tensors as Inputs) as Tensors;
  }

  private async runTraced(inputs: Values): Promise<Values> {
    const shapes = mapValues(inputs, ({ shape }) => ({ shape }));
    const key = JSON.stringify(Object.entries(shapes).sort());
    let session = this.sessions.get(key);
    if (!session) {
      const graph = trace(
        shapes,
        (tensors) => renamed(this.apply(tensors), (name) => OUTPUT_PREFIX + name),
        await traceOptionsFor(this.options),
      );
      const residentOutputs = this.resident
        .map((name) => OUTPUT_PREFIX + name)
        .filter((name) => graph.outputs.some((port) => port.name === name));
      // ONNX Runtime works back from the outputs, and follows the input that is listed last first.
      // That would put off every weight gradient, and keep its activations, until the very end.
      const nodes = graph.nodes.toReversed();
      session = await runtime.createSession(encodeOnnx({ ...graph, nodes }), {
        ...this.options,
        resident: residentOutputs,
        sharesCores: true,
      });
      this.sessions.set(key, session);
    }
    return renamed(await session.run<Value>(inputs), (name) => name.slice(OUTPUT_PREFIX.length));
  }

  private async runEagerly(inputs: Values): Promise<Values> {
    await loadTensorFlow();
    const outputs = tf.tidy(() => {
      const tensors = mapValues(inputs, (input) =>
        'tensor' in input ? (input.tensor as tf.Tensor) : tf.tensor(input.data, input.shape),
      );
      // The caller owns every output, even one that is just an input.
      return mapValues(
        withGradientOverrides(() => this.apply(tensors)),
        (tensor) => tf.clone(tensor),
      );
    });
    return mapValues(outputs, (tensor, name): Value => {
      const { shape } = tensor;
      if (this.resident.includes(name as Resident)) return { shape, tensor };
      const data = tensor.dataSync<'float32'>();
      tensor.dispose();
      return { shape, data };
    });
  }

  async release(): Promise<void> {
    for (const session of this.sessions.values()) await session.release();
    this.sessions.clear();
  }
}
