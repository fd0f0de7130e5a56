// CUDA plans a convolution anew whenever its input's shape changes, which takes far longer than the
// convolution. So each one's input is filled with zeros up to a power of two, and the frames that come
// of them are masked off before any other layer sees them. The result is that of the clip alone.
import type { OnnxGraph, OnnxNode } from './onnx.js';
import { GraphBuilder } from './builder.js';

/** None is beyond 32 bits, where ONNX Runtime's ReduceMin compares wrongly. */
const LENGTHS = Array.from({ length: 31 }, (_, i) => 2 ** i);

function grouped(
  graph: GraphBuilder,
  { attributes }: OnnxNode,
  [x, weight, ...bias]: string[],
): string {
  const last = (name: string, usual: number): number =>
    (attributes[name] as number[] | undefined)?.at(-1) ?? usual;
  const pads = (attributes.pads ?? [0, 0]) as number[];
  const padding = pads[pads.length / 2 - 1] + last('pads', 0);
  const int = (value: number): string => graph.integers([value]);
  const node = (op: string, ...inputs: string[]): string => graph.node(op, inputs);
  const [length, taps] = [x, weight].map((each) => graph.node('Shape', [each], { start: -1 }));

  const lengths = graph.integers(LENGTHS);
  const group = node(
    'ReduceMin',
    node('Where', node('Less', lengths, length), int(2 ** 30), lengths),
  );
  const filled = node(
    'Pad',
    x,
    graph.node('Concat', [int(0), node('Sub', group, length)], { axis: 0 }),
    '',
    int(-1),
  );
  const reach = node('Mul', node('Sub', taps, int(1)), int(last('dilations', 1)));
  const frames = node(
    'Add',
    node('Div', node('Sub', node('Add', length, int(padding - 1)), reach), int(last('strides', 1))),
    int(1),
  );
  return node(
    'Slice',
    graph.node('Conv', [filled, weight, ...bias], attributes),
    int(0),
    frames,
    int(-1),
  );
}

/** For a graph that voxmetric traced, whose convolutions have time as their last axis. */
export function withLengthBuckets(original: OnnxGraph): OnnxGraph {
  const graph = new GraphBuilder('groups.');
  const inputs = Object.fromEntries(original.inputs.map(({ name }) => [name, name]));
  const outputs = graph.include(original, 'alone.', { ...inputs, '': '' }, (node, renamed) =>
    node.op === 'Conv' && !node.attributes.auto_pad ? grouped(graph, node, renamed) : undefined,
  );
  return graph.finish(
    original.inputs,
    original.outputs.map((port) => ({ ...port, value: outputs[port.name] })),
  );
}
