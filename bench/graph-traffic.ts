// Counts the bytes that the nodes of a graph of fixed shapes read and write, without running it.
import { sizeOf } from '#dist/core/vectors.js';
import { ELEMENT_TYPES, type OnnxGraph, type OnnxNode } from '#dist/graph/onnx.js';

interface Value {
  shape: number[];
  /** Of one element. */
  bytes: number;
  /** The values of an integer constant. */
  integers?: number[];
  /** The value whose memory it shares. A node reads that once. */
  viewed?: Value;
}

const BYTES: Record<number, number> = { 1: 4, 6: 4, 7: 8, 9: 1, 16: 2 };

/** These move no data. */
const VIEWS = ['Reshape', 'Squeeze', 'Unsqueeze', 'Identity'];
/** These read only what they write. */
const SELECTIONS = ['Slice', 'Gather'];

function broadcast(shapes: number[][]): number[] {
  const length = Math.max(...shapes.map((shape) => shape.length));
  return Array.from({ length }, (_, i) =>
    Math.max(...shapes.map((shape) => shape.at(i - length) ?? 1)),
  );
}

function sliced(shape: number[], [starts, ends, axes, steps]: number[][]): number[] {
  return shape.map((size, axis) => {
    const i = axes ? axes.indexOf(axis) : axis;
    if (starts[i] === undefined) return size;
    const step = steps?.[i] ?? 1;
    const [start, end] = [starts[i], ends[i]].map((at) =>
      Math.min(size, Math.max(-1, at < 0 ? at + size : at)),
    );
    return Math.ceil((end - start) / step);
  });
}

function convolved({ op, attributes }: OnnxNode, x: number[], weight: number[]): number[] {
  const [strides, dilations, pads, extra] = ['strides', 'dilations', 'pads', 'output_padding'].map(
    (name) => (attributes[name] ?? [1, 1]) as number[],
  );
  const sizes = x.slice(2).map((size, i) => {
    const reach = dilations[i] * (weight[2 + i] - 1) + 1 - pads[i] - pads[2 + i];
    return op === 'Conv'
      ? Math.floor((size - reach) / strides[i]) + 1
      : (size - 1) * strides[i] + reach + extra[i];
  });
  return [x[0], weight[op === 'Conv' ? 0 : 1], ...sizes];
}

function outputShapes(node: OnnxNode, inputs: Value[]): number[][] {
  const shapes = inputs.map(({ shape }) => shape);
  const [x, y] = shapes;
  const settings = inputs.slice(1).map(({ integers }) => integers as number[]);
  const [list] = settings;
  const { axis, keepdims, transA = 0, transB = 0 } = node.attributes as Record<string, number>;
  if (node.op.startsWith('Reduce'))
    return [x.flatMap((size, i) => (!list.includes(i) ? [size] : keepdims ? [1] : []))];
  switch (node.op) {
    case 'Reshape': {
      const sizes = list.map((size, i) => size || x[i]);
      return [sizes.map((size) => (size < 0 ? sizeOf(x) / -sizeOf(sizes) : size))];
    }
    case 'Unsqueeze':
      return [list.reduce((to, at) => to.toSpliced(at < 0 ? to.length + 1 + at : at, 0, 1), x)];
    case 'Transpose':
      return [(node.attributes.perm as number[]).map((i) => x[i])];
    case 'Concat':
      return [
        x.with(
          axis,
          shapes.map((shape) => shape[axis]).reduce((a, b) => a + b),
        ),
      ];
    case 'Split':
      return list.map((size) => x.with(axis, size));
    case 'Slice':
      return [sliced(x, settings)];
    case 'Gather':
      return [x.toSpliced(axis, 1, ...y)];
    case 'Pad':
      return [x.map((size, i) => size + list[i] + list[x.length + i])];
    case 'Gemm':
      return [[x[transA], y[1 - transB]]];
    case 'MatMul':
      return [[...x.slice(0, -1), y[y.length - 1]]];
    case 'Conv':
    case 'ConvTranspose':
      return [convolved(node, x, y)];
    case 'Expand':
      return [list];
    case 'BatchNormalization':
      return [x];
    default:
      return [broadcast(shapes)];
  }
}

export interface Traffic {
  nodes: number;
  /** What all nodes but the convolutions read and write. */
  bytes: number;
  convolutionBytes: number;
}

export function trafficOf(graph: OnnxGraph): Traffic {
  const values = new Map<string, Value>();
  for (const { name, type, shape } of [...graph.inputs, ...graph.constants])
    values.set(name, { shape: shape as number[], bytes: BYTES[ELEMENT_TYPES[type]] });
  for (const { name, data } of graph.constants)
    if (data instanceof BigInt64Array)
      (values.get(name) as Value).integers = Array.from(data, Number);
  const traffic = { nodes: graph.nodes.length, bytes: 0, convolutionBytes: 0 };
  for (const node of graph.nodes) {
    const inputs = node.inputs.map((name) => values.get(name) as Value);
    const bytes = /^(Equal|Greater|Less)/.test(node.op)
      ? 1
      : (BYTES[node.attributes.to as number] ?? inputs[node.op === 'Where' ? 1 : 0].bytes);

    const outputs = outputShapes(node, inputs).map((shape) => ({ shape, bytes }));
    const viewed = VIEWS.includes(node.op) ? (inputs[0].viewed ?? inputs[0]) : undefined;
    for (const [i, name] of node.outputs.entries()) values.set(name, { ...outputs[i], viewed });
    if (viewed) continue;
    const read = SELECTIONS.includes(node.op)
      ? outputs
      : new Set(inputs.map((input) => input.viewed ?? input));
    for (const { shape, bytes } of [...read, ...outputs])
      traffic[node.op.startsWith('Conv') ? 'convolutionBytes' : 'bytes'] += sizeOf(shape) * bytes;
  }
  return traffic;
}
