// Rewrites a traced model to take a batch of clips of different lengths, each padded at its end. The
// time axis is followed through the graph, and each operator that looks along it is kept within the
// clip. So every clip gets the result that it would get alone.
import { GraphBuilder } from './builder.js';
import { ClipLengths, type Timed } from './clip-lengths.js';
import { type OnnxGraph, type OnnxNode } from './onnx.js';

const POINTWISE = new Set(
  'Abs Add BatchNormalization Div Erf Exp HardSigmoid Identity Log Max Min Mul Neg Pow Relu Sigmoid Softplus Sqrt Sub Tanh'.split(
    ' ',
  ),
);

const TO_THE_END = 2 ** 31 - 1;

class Unsupported extends Error {}

function check(isSupported: unknown): asserts isSupported {
  if (!isSupported) throw new Unsupported();
}

/** What stands for a node's output, unless the node stays; and its time axis, if it still has one. */
interface Rewritten {
  value?: string;
  timed?: Timed;
}

class Rewriter {
  readonly graph = new GraphBuilder('batch.');
  readonly timed = new Map<string, Timed>();
  /** What is computed from a length alone has a copy for each clip, and one for the padded length. */
  private readonly copies = new Map<string, string[]>();
  private readonly lengths: ClipLengths;

  constructor(
    private readonly original: OnnxGraph,
    private readonly clips: number,
  ) {
    this.lengths = new ClipLengths(this.graph, clips);
  }

  private constant(name: string): OnnxGraph['constants'][number] | undefined {
    return this.original.constants.find((each) => each.name === name);
  }

  private integers(name: string): number[] {
    const constant = this.constant(name);
    check(constant?.type === 'int64');
    const { buffer, byteOffset, byteLength } = constant.data;
    const bytes = new Uint8Array(buffer, byteOffset, byteLength).slice();
    return Array.from(new BigInt64Array(bytes.buffer), Number);
  }

  private kernelWidth(weight: string): number {
    const node = this.original.nodes.find(({ outputs }) => outputs.includes(weight));
    if (node?.op === 'Unsqueeze' && String(this.integers(node.inputs[1])) === '2')
      return this.kernelWidth(node.inputs[0]);
    const shape =
      node?.op === 'Reshape' ? this.integers(node.inputs[1]) : this.constant(weight)?.shape;
    const width = shape?.at(-1);
    check(width && width > 0);
    return width;
  }

  private convolution(
    { inputs, attributes }: OnnxNode,
    [x, ...rest]: string[],
    timed: Timed,
  ): Rewritten {
    check(timed.rank === 4 && timed.timeAxis === 3 && !attributes.auto_pad);
    const {
      pads = [0, 0, 0, 0],
      strides = [1, 1],
      dilations = [1, 1],
    } = attributes as Record<string, number[] | undefined>;
    const extra =
      timed.extra + pads[1] + pads[3] - dilations[1] * (this.kernelWidth(inputs[1]) - 1);
    return {
      value: this.graph.node(
        'Conv',
        [pads[3] > 0 ? this.lengths.filled(x, timed) : x, ...rest],
        attributes,
      ),
      timed: this.lengths.strided({ ...timed, extra }, strides[1]),
    };
  }

  /** For a node whose first input has a time axis. */
  private alongTime(node: OnnxNode, renamed: string[], timed: Timed): Rewritten {
    const { graph, lengths } = this;
    const { op, inputs, attributes } = node;
    const [x, ...rest] = renamed;
    const { rank, clipAxis, timeAxis } = timed;
    const isRows = rank === 4 && clipAxis === 2 && timeAxis === 3;
    const isOtherAxis = (axis: number): boolean =>
      ![clipAxis, timeAxis].includes((axis + rank) % rank);
    const filledWith = (value: number): string =>
      graph.node(op, [lengths.filled(x, timed, value), ...rest], attributes);
    const moved = (move: (axis: number) => number, newRank = rank): Rewritten => ({
      timed: { ...timed, rank: newRank, clipAxis: move(clipAxis), timeAxis: move(timeAxis) },
    });
    switch (op) {
      case 'Conv':
        return this.convolution(node, renamed, timed);
      case 'Concat':
      case 'Split':
        check(isOtherAxis(attributes.axis as number));
        return { timed };
      case 'Transpose':
        return moved((axis) => (attributes.perm as number[]).indexOf(axis));
      case 'Unsqueeze': {
        const [added, ...more] = this.integers(inputs[1]);
        check(added >= 0 && more.length === 0);
        return moved((axis) => axis + Number(axis >= added), rank + 1);
      }
      case 'Reshape': {
        const shape = this.integers(inputs[1]);
        check(
          shape.length > 1 &&
            shape.slice(0, Math.max(clipAxis, timeAxis) + 1).every((size) => size === 0),
        );
        return moved((axis) => axis, shape.length);
      }
      case 'Slice': {
        check(inputs.length === 3);
        const [starts, ends] = inputs.slice(1).map((name) => this.integers(name));
        check(starts[clipAxis] === 0 && starts[timeAxis] === 0 && ends[timeAxis] >= TO_THE_END);
        // A graph counts frames in its first clip, which is now each clip for itself.
        const allClips = graph.integers(ends.with(clipAxis, TO_THE_END));
        return { value: graph.node(op, [x, rest[0], allClips]), timed };
      }
      case 'Pad': {
        const pads = this.integers(inputs[1]);
        const [before, after] = [pads[timeAxis], pads[rank + timeAxis]];
        check(
          inputs.length === 2 &&
            pads.every((pad, i) => (i % rank === timeAxis ? pad >= 0 : pad === 0)),
        );
        const longer = { ...timed, extra: timed.extra + before + after };
        if (attributes.mode === 'constant') return { value: filledWith(0), timed: longer };
        check(attributes.mode === 'reflect' && isRows);
        return { value: lengths.reflected(x, timed, before, after), timed: longer };
      }
      case 'Softmax':
        if (isOtherAxis(attributes.axis as number)) return { timed };
        check(attributes.axis === timeAxis);
        return { value: filledWith(-Infinity), timed };
      case 'ReduceMax':
      case 'ReduceMean':
      case 'ReduceSum': {
        const axes = this.integers(inputs[1]);
        check(attributes.keepdims === 1 && axes.length > 0);
        if (axes.every(isOtherAxis)) return { timed };
        check(String(axes) === String(timeAxis));
        if (op === 'ReduceMean') return { value: lengths.mean(x, timed) };
        return { value: filledWith(op === 'ReduceMax' ? -Infinity : 0) };
      }
      case 'Shape': {
        check(attributes.start === timeAxis && timeAxis === rank - 1);
        const own = Array.from({ length: this.clips }, (_, i) =>
          graph.node('Gather', [lengths.of(timed), graph.integers([i])]),
        );
        this.copies.set(node.outputs[0], [...own, lengths.padded(x, timed)]);
        return {};
      }
      default: {
        const matrices = this.copies.get(inputs[1]);
        check(op === 'MatMul' && matrices && isRows);
        const [value, columns] = lengths.multiplied(x, timed, matrices);
        return { value, timed: columns };
      }
    }
  }

  rewrite(node: OnnxNode, renamed: string[]): string | undefined {
    const { op, inputs, outputs, attributes } = node;
    const [first, ...others] = inputs.flatMap((name) => this.timed.get(name) ?? []);
    const hasCopies = inputs.some((name) => this.copies.has(name));
    if (!first && !hasCopies) return undefined;
    if (!first) {
      check(
        outputs.length === 1 &&
          inputs.every((name) => this.copies.has(name) || this.constant(name)),
      );
      const copy = (_: unknown, i: number): string =>
        this.graph.node(
          op,
          inputs.map((name) => this.copies.get(name)?.[i] ?? name),
          attributes,
        );
      this.copies.set(outputs[0], Array.from({ length: this.clips + 1 }, copy));
      return undefined;
    }
    const axesOf = ({ rank, clipAxis, timeAxis }: Timed): string =>
      [rank, clipAxis, timeAxis].join();
    check(
      others.every((other) => axesOf(other) === axesOf(first)) && (!hasCopies || op === 'MatMul'),
    );
    check(
      POINTWISE.has(op) || (this.timed.has(inputs[0]) && (others.length === 0 || op === 'Concat')),
    );
    const { value, timed }: Rewritten = POINTWISE.has(op)
      ? { timed: first }
      : this.alongTime(node, renamed, first);
    if (timed) for (const name of outputs) this.timed.set(name, timed);
    return value;
  }
}

/**
 * The graph for `waveform` [clips, padded length] and the int32 `samples` [clips]. Undefined if the
 * model does something along time that is not known here, as a transformer or a plug-in may.
 */
export function asPaddedBatch(original: OnnxGraph, clips: number): OnnxGraph | undefined {
  const rewriter = new Rewriter(original, clips);
  const { graph, timed } = rewriter;
  const base = graph.node('Cast', ['samples'], { to: 7 });
  timed.set('waveform', { rank: 2, clipAxis: 0, timeAxis: 1, base, extra: 0 });
  try {
    const outputs = graph.include(
      original,
      'alone.',
      { waveform: 'waveform', '': '' },
      (node, inputs) => rewriter.rewrite(node, inputs),
    );
    return graph.finish(
      [...original.inputs, { name: 'samples', type: 'int32', shape: [clips] }],
      original.outputs.map((port) => ({ ...port, value: outputs[port.name] })),
    );
  } catch (error) {
    if (error instanceof Unsupported) return undefined;
    throw error;
  }
}
