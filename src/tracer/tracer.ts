// A tfjs backend that computes nothing: it records the kernels that a function calls as ONNX nodes.
import * as tf from '@tensorflow/tfjs';
import { mapValues } from '../core/collections.js';
import { InputError, messageOf } from '../core/errors.js';
import type { OnnxGraph } from '../graph/onnx.js';
import { GraphBuilder } from '../graph/builder.js';
import { Bf16Builder } from './bf16.js';
import { withBf16 } from './kernels/in-bf16.js';
import { withRowLimit } from './kernels/row-limit.js';
import type { Precision } from './precision.js';
import type { KernelAttributes, Value } from './kernels/kernel.js';
import { KERNELS } from './kernels/table.js';
import { withGradientOverrides } from './gradient-overrides.js';

const BACKEND = 'onnx-trace';

let recording: GraphBuilder | undefined;
let active: TraceOptions = {};

export const isTracing = (): boolean => recording !== undefined;

/** The numeric type of the graph that is being traced. */
export const tracedPrecision = (): Precision => active.precision ?? 'fp32';

/** The provider whose operators that graph is written for. */
export const tracedTarget = (): Target => active.target ?? 'cpu';

/** The `channelBlock` that it may rely on. */
export const tracedBlock = (): number | undefined => active.channelBlock;

function currentGraph(): GraphBuilder {
  if (!recording) throw new Error('the tracing backend was used outside trace()');
  return recording;
}

// tfjs identifies a tensor's storage by an opaque object. Ours holds the name of an ONNX value.
const valueOf = ({ dataId, shape, dtype }: tf.TensorInfo): Value =>
  ({ name: (dataId as { name: string }).name, shape, dtype }) as Value;
const infoOf = ({ name, shape, dtype }: Value): tf.TensorInfo => ({
  dataId: { name },
  shape,
  dtype,
});
const tensorOf = (value: Value): tf.Tensor => tf.engine().makeTensorFromTensorInfo(infoOf(value));

class TracingBackend extends tf.KernelBackend {
  override write(values: unknown, shape: number[], dtype: tf.DataType): object {
    return {
      name: currentGraph().constant(dtype as Value['dtype'], shape, values as ArrayBufferView),
    };
  }
  override readSync(): never {
    throw new InputError('a traced function cannot read the values of a tensor');
  }
  override floatPrecision = (): 32 => 32;
  override disposeData = (): boolean => true;
  override incRef = (): void => undefined;
  override refCount = (): number => 1;
  override numDataIds = (): number => 0;
  override dispose = (): void => undefined;
}

tf.enableProdMode();
tf.registerBackend(BACKEND, () => new TracingBackend(), -1);

for (const [kernelName, plain] of Object.entries(KERNELS)) {
  const kernel = withRowLimit(
    kernelName,
    withBf16(kernelName, plain),
    () => active.maxRows ?? Infinity,
  );
  tf.registerKernel({
    kernelName,
    backendName: BACKEND,
    kernelFunc: ({ inputs, attrs }) => {
      const values = (Object.values(inputs) as tf.TensorInfo[]).map(valueOf);
      const result = kernel(currentGraph(), values, (attrs ?? {}) as unknown as KernelAttributes);
      return Array.isArray(result) ? result.map(infoOf) : infoOf(result);
    },
  });
}

type Target = 'cpu' | 'cuda' | 'webgpu';

interface InputShape {
  /** The sizes to trace with. */
  shape: number[];
  /** Names for the axes that may have any size when the graph runs. */
  free?: (string | undefined)[];
}

export interface TraceOptions {
  /** Names for the leading axes of every output. */
  freeOutputAxes?: string[];
  target?: Target;
  /** Larger softmaxes and reductions are cut into pieces. Only for a graph with no free axes. */
  maxRows?: number;
  precision?: Precision;
  /** Whether the CPU is to run a graph in bf16, by rounding the results of its fp32 kernels. */
  isSimulated?: boolean;
  /** The CPU's NCHWc block size. Only for a graph that runs in this process and is never stored. */
  channelBlock?: number;
}

/** Records `compute` as an ONNX graph of float32 inputs and outputs. */
export function trace<Name extends string>(
  inputs: Record<Name, InputShape>,
  compute: (tensors: Record<Name, tf.Tensor>) => Record<string, tf.Tensor>,
  options: TraceOptions = {},
): OnnxGraph {
  const previous = tf.getBackend() || 'cpu';
  const { freeOutputAxes = [], precision, isSimulated = false } = (active = options);
  const graph = (recording =
    precision === 'bf16' ? new Bf16Builder(isSimulated) : new GraphBuilder());
  void tf.setBackend(BACKEND);
  tf.engine().startScope();
  try {
    const tensors = mapValues(inputs, ({ shape, free }, name) => {
      if (free) graph.markFree(name);
      return tensorOf({ name, shape, dtype: 'float32' });
    });
    const results = withGradientOverrides(() => compute(tensors));
    return graph.finish(
      Object.entries<InputShape>(inputs).map(([name, { shape, free }]) => {
        return { name, type: 'float32', shape: shape.map((size, i) => free?.[i] ?? size) };
      }),
      Object.entries(results).map(([name, tensor]) => {
        const shape = tensor.shape.map((size, i) => freeOutputAxes[i] ?? size);
        return { name, type: 'float32', shape, value: valueOf(tensor).name };
      }),
    );
  } catch (error) {
    const missingKernel = /^Kernel '(\w+)' not registered/.exec(messageOf(error))?.[1];
    if (!missingKernel) throw error;
    throw new InputError(
      `the tfjs operation ${missingKernel} cannot be traced; these can: ${Object.keys(KERNELS).sort().join(', ')}`,
    );
  } finally {
    tf.engine().endScope();
    [recording, active] = [undefined, {}];
    void tf.setBackend(previous);
  }
}

/**
 * An operation that ONNX does faster than the equivalent tfjs kernels. `eager` is its
 * definition; while tracing, `emit` writes the ONNX nodes instead. It has no gradient of its own.
 */
export function fusedOp(
  inputs: tf.Tensor[],
  outputShapes: number[][],
  emit: (graph: GraphBuilder, names: string[]) => string[],
  eager: () => tf.Tensor[],
): tf.Tensor[] {
  if (!recording) return eager();
  return emit(
    recording,
    inputs.map((tensor) => valueOf(tensor).name),
  ).map((name, i) => tensorOf({ name, shape: outputShapes[i], dtype: 'float32' }));
}

/** A `fusedOp` whose ONNX operator the GPU providers lack, or compute differently. */
export const cpuFusedOp: typeof fusedOp = (inputs, outputShapes, emit, eager) =>
  tracedTarget() === 'cpu' ? fusedOp(inputs, outputShapes, emit, eager) : eager();
