// Rewrites an inference graph so that its large matrix products use 8-bit integers. Weights get
// one scale for each output channel; activations are quantised dynamically, so no data is needed.
import { type NdArray, peakOf, rowsOf } from '../core/vectors.js';
import { ELEMENT_TYPES, type OnnxGraph, type OnnxNode } from './onnx.js';
import { GraphBuilder } from './builder.js';

/** CPUs without VNNI add two products in 16 bits, which weights beyond ±64 would overflow. */
const MAX_QUANTIZED_WEIGHT = 64;

/** Smaller products gain nothing. */
const MIN_WEIGHTS = 128 * 128;

/** The values that have a time axis. The layers after pooling are cheap, and sensitive. */
function framewiseValues({ inputs, nodes }: OnnxGraph): Set<string> {
  const framewise = new Set(inputs.map(({ name }) => name));
  for (const node of nodes) {
    if (node.op.startsWith('Reduce') || !node.inputs.some((name) => framewise.has(name))) continue;
    for (const name of node.outputs) framewise.add(name);
  }
  return framewise;
}

/** Finds the [out, in, taps] weights behind a value, through reshapes and a split of the inputs. */
function weightFinder({ nodes, constants }: OnnxGraph): (name: string) => NdArray | undefined {
  const producers = new Map(
    nodes.flatMap((node) => node.outputs.map((name) => [name, node] as const)),
  );
  const stored = new Map(constants.map((constant) => [constant.name, constant]));
  const bytesOf = (name: string): ArrayBuffer => {
    const { buffer, byteOffset, byteLength } = stored.get(name)?.data as ArrayBufferView;
    return buffer.slice(byteOffset, byteOffset + byteLength) as ArrayBuffer;
  };
  const find = (name: string): NdArray | undefined => {
    const [constant, producer] = [stored.get(name), producers.get(name)];
    if (constant) return { shape: constant.shape, data: new Float32Array(bytesOf(name)) };
    const whole = producer && find(producer.inputs[0]);
    if (!whole || producer.op === 'Reshape') return whole;
    if (producer.op !== 'Split' || producer.outputs[0] !== name) return undefined;
    const [outputs, inputs, taps] = whole.shape;
    const kept = Number(new BigInt64Array(bytesOf(producer.inputs[1]))[0]) * taps;
    const data = Float32Array.from(
      { length: outputs * kept },
      (_, i) => whole.data[Math.floor(i / kept) * inputs * taps + (i % kept)],
    );
    return { shape: [outputs, kept / taps, taps], data };
  };
  return find;
}

/** A pointwise convolution in int8. ONNX Runtime fuses all but the transposes into one kernel. */
function integerProduct(
  graph: GraphBuilder,
  [x, , bias]: string[],
  { shape: [outputs, inputs], data }: NdArray,
): string {
  const rows = rowsOf(data, inputs);
  const scales = Float32Array.from(rows, (row) => peakOf(row) / MAX_QUANTIZED_WEIGHT || 1);
  const integers = new Int8Array(data.length);
  for (const [o, row] of rows.entries())
    for (let i = 0; i < inputs; i++) integers[i * outputs + o] = Math.round(row[i] / scales[o]);
  const frames = graph.node('Transpose', [x], { perm: [0, 2, 3, 1] });
  const [quantized, scale, zero] = graph.multiple('DynamicQuantizeLinear', [frames], {}, 3);
  const product = graph.node('MatMulInteger', [
    quantized,
    graph.constant('int8', [inputs, outputs], integers),
    zero,
  ]);
  const rescaled = graph.node('Mul', [
    graph.node('Cast', [product], { to: ELEMENT_TYPES.float32 }),
    graph.node('Mul', [scale, graph.constant('float32', [outputs], scales)]),
  ]);
  return graph.node('Transpose', [graph.node('Add', [rescaled, bias])], { perm: [0, 3, 1, 2] });
}

export function quantized(original: OnnxGraph): OnnxGraph {
  const [framewise, weightsOf] = [framewiseValues(original), weightFinder(original)];
  const graph = new GraphBuilder('int8.');
  // The front end's convolutions, which have no bias, span too many decibels for 8 bits.
  const rewrite = ({ op, inputs }: OnnxNode, renamed: string[]): string | undefined => {
    const weights =
      op === 'Conv' && inputs.length === 3 && framewise.has(inputs[0])
        ? weightsOf(inputs[1])
        : undefined;
    return weights?.shape[2] === 1 && weights.data.length >= MIN_WEIGHTS
      ? integerProduct(graph, renamed, weights)
      : undefined;
  };
  const inputs = Object.fromEntries(original.inputs.map(({ name }) => [name, name]));
  const outputs = graph.include(original, 'float.', inputs, rewrite);
  return graph.finish(
    original.inputs,
    original.outputs.map((port) => ({ ...port, value: outputs[port.name] })),
  );
}
