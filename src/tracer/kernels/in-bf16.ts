// The kernels that are written differently for a value in bf16, for which CUDA has no Pad.
import type { GraphBuilder } from '../../graph/builder.js';
import { Bf16Builder } from '../bf16.js';
import { axesOf, type Kernel, type KernelAttributes, type Value } from './kernel.js';
import { SHAPES } from './shapes.js';

const mirrorPad: Kernel = (graph, [x], { paddings }) =>
  paddings.reduce((value, [before, after], axis) => {
    if (before + after === 0) return value;
    const last = value.shape[axis] - 1;
    const length = before + last + 1 + after;
    const indices = Int32Array.from(
      { length },
      (_, i) => last - Math.abs(last - Math.abs(i - before)),
    );
    const name = graph.node('Gather', [value.name, graph.constant('int32', [length], indices)], {
      axis,
    });
    return { ...value, name, shape: value.shape.with(axis, length) };
  }, x);

/** A negative amount cuts an end off. */
const pad: Kernel = (graph, [x], { paddings, constantValue = 0 }) =>
  paddings.reduce((value, [before, after], axis) => {
    const filling = (size: number): Value[] => {
      if (size <= 0) return [];
      const shape = value.shape.with(axis, size);
      const name = graph.once(`${constantValue} in ${shape}`, () => {
        const one = (graph as Bf16Builder).cast(graph.scalar(constantValue), 'bfloat16');
        return graph.node('Expand', [one, graph.integers(shape)]);
      });
      return [{ ...value, name, shape }];
    };
    const [first, last] = [Math.max(0, -before), Math.max(0, -after)];
    const kept = {
      begin: value.shape.map((_, i) => (i === axis ? first : 0)),
      size: value.shape.with(axis, value.shape[axis] - first - last),
    } as KernelAttributes;
    const middle = first + last > 0 ? (SHAPES.Slice(graph, [value], kept) as Value) : value;
    const parts = [...filling(before), middle, ...filling(after)];
    return parts.length === 1
      ? middle
      : (SHAPES.Concat(graph, parts, { axis } as KernelAttributes) as Value);
  }, x);

/** Along the last axis CUDA adds up in fp32. Along others it would add in bf16. */
const summing =
  (kernel: Kernel): Kernel =>
  (graph, [x], attributes) => {
    const isAlongRows = String(axesOf(x, attributes.axis)) === String(x.shape.length - 1);
    const name = isAlongRows ? x.name : (graph as Bf16Builder).cast(x.name, 'float32');
    return kernel(graph, [{ ...x, name }], attributes);
  };

const isBf16 = (graph: GraphBuilder, { name }: Value): boolean =>
  graph instanceof Bf16Builder && graph.isBf16(name);

/** The same kernel, in a form that CUDA has if its input is in bf16. */
export function withBf16(name: string, kernel: Kernel): Kernel {
  const other = { PadV2: pad, MirrorPad: mirrorPad, Sum: summing(kernel), Mean: summing(kernel) }[
    name
  ];
  if (!other) return kernel;
  return (graph, inputs, attributes) =>
    (isBf16(graph, inputs[0]) && attributes.mode !== 'symmetric' ? other : kernel)(
      graph,
      inputs,
      attributes,
    );
}
