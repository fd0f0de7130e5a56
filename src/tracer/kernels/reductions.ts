// Kernels that work along an axis: sums, extremes and their indices.
import { axesOf, cast, type Kernel } from './kernel.js';

const reduction =
  (op: string): Kernel =>
  (graph, [x], { axis, reductionIndices, keepDims }) => {
    const axes = axesOf(x, axis ?? reductionIndices);
    if (axes.length === 0) return x;
    return {
      name: graph.node(op, [x.name, graph.integers(axes)], { keepdims: keepDims ? 1 : 0 }),
      shape: x.shape.flatMap((size, i) => (!axes.includes(i) ? [size] : keepDims ? [1] : [])),
      dtype: x.dtype,
    };
  };

const argReduction =
  (op: string): Kernel =>
  (graph, [x], attributes) => {
    const [axis] = axesOf(x, attributes.axis);
    const name = cast(graph, graph.node(op, [x.name], { axis, keepdims: 0 }), 'int32');
    return { name, shape: x.shape.toSpliced(axis, 1), dtype: 'int32' };
  };

export const REDUCTIONS: Record<string, Kernel> = {
  Sum: reduction('ReduceSum'),
  Mean: reduction('ReduceMean'),
  Max: reduction('ReduceMax'),
  Min: reduction('ReduceMin'),
  ArgMax: argReduction('ArgMax'),
  ArgMin: argReduction('ArgMin'),
  Cumsum: (graph, [x], { axis, exclusive, reverse }) => {
    const axisInput = graph.constant('int32', [], Int32Array.from(axesOf(x, axis)));
    const attributes = { exclusive: Number(exclusive), reverse: Number(reverse) };
    return { ...x, name: graph.node('CumSum', [x.name, axisInput], attributes) };
  },
  TopK: (graph, [x], { k }) => {
    const [values, indices] = graph.multiple('TopK', [x.name, graph.integers([k])], {}, 2);
    const shape = x.shape.with(-1, k);
    return [
      { ...x, name: values, shape },
      { name: cast(graph, indices, 'int32'), shape, dtype: 'int32' },
    ];
  },
};
