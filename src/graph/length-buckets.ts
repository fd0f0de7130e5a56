// CUDA plans a convolution anew whenever its input's shape changes, which takes far longer than the
// convolution. So each convolution's input is zero-padded to a power of two, and the extra output
// frames are sliced off before any other layer sees them. The result equals the unpadded one.
import type { OnnxGraph, OnnxNode } from './onnx.js';
import { GraphBuilder } from './builder.js';

/** All fit in 32 bits, beyond which ONNX Runtime's ReduceMin compares wrongly. */
const BUCKET_LENGTHS = Array.from({ length: 31 }, (_, i) => 2 ** i);

function bucketedConv(
  graph: GraphBuilder,
  { attributes }: OnnxNode,
  [x, weight, ...bias]: string[],
): string {
  const last = (name: string, fallback: number): number =>
    (attributes[name] as number[] | undefined)?.at(-1) ?? fallback;
  const pads = (attributes.pads ?? [0, 0]) as number[];
  const padding = pads[pads.length / 2 - 1] + last('pads', 0);
  const int = (value: number): string => graph.integers([value]);
  const node = (op: string, ...inputs: string[]): string => graph.node(op, inputs);
  const [length, kernelSize] = [x, weight].map((each) =>
    graph.node('Shape', [each], { start: -1 }),
  );

  const lengths = graph.integers(BUCKET_LENGTHS);
  const bucket = node(
    'ReduceMin',
    node('Where', node('Less', lengths, length), int(2 ** 30), lengths),
  );
  const padded = node(
    'Pad',
    x,
    graph.node('Concat', [int(0), node('Sub', bucket, length)], { axis: 0 }),
    '',
    int(-1),
  );
  const dilatedSpan = node('Mul', node('Sub', kernelSize, int(1)), int(last('dilations', 1)));
  const frames = node(
    'Add',
    node(
      'Div',
      node('Sub', node('Add', length, int(padding - 1)), dilatedSpan),
      int(last('strides', 1)),
    ),
    int(1),
  );
  return node(
    'Slice',
    graph.node('Conv', [padded, weight, ...bias], attributes),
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
    node.op === 'Conv' && !node.attributes.auto_pad
      ? bucketedConv(graph, node, renamed)
      : undefined,
  );
  return graph.finish(
    original.inputs,
    original.outputs.map((port) => ({ ...port, value: outputs[port.name] })),
  );
}
