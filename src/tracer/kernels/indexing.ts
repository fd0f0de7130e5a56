// Kernels that pick values by index.
import * as tf from '@tensorflow/tfjs';
import { InputError } from '../../core/errors.js';
import type { GraphBuilder } from '../../graph/builder.js';
import { axesOf, cast, type Kernel } from './kernel.js';

/** Each axis's start, end and stride, and the result's shape before and after axes are dropped. */
export const stridesOf = (
  shape: number[],
  {
    begin,
    end,
    strides,
    beginMask,
    endMask,
    ellipsisMask,
    newAxisMask,
    shrinkAxisMask,
  }: tf.StridedSliceAttrs,
): ReturnType<typeof tf.slice_util.sliceInfo> =>
  tf.slice_util.sliceInfo(
    shape,
    begin,
    end,
    strides ?? begin.map(() => 1),
    beginMask,
    endMask,
    ellipsisMask,
    newAxisMask,
    shrinkAxisMask,
  );

const indexConstant = (graph: GraphBuilder, shape: number[], values: Iterable<number>): string =>
  graph.constant('int32', shape, Int32Array.from(values));

export const INDEXING: Record<string, Kernel> = {
  GatherV2: (graph, [x, indices], { axis: given, batchDims }) => {
    if (batchDims) throw new InputError('gather cannot be traced with batchDims');
    const [axis] = axesOf(x, given);
    const name = graph.node('Gather', [x.name, indices.name], { axis });
    return { ...x, name, shape: x.shape.toSpliced(axis, 1, ...indices.shape) };
  },
  Unpack: (graph, [x], attributes) => {
    const [axis] = axesOf(x, attributes.axis);
    return Array.from({ length: x.shape[axis] }, (_, i) => ({
      ...x,
      name: graph.node('Gather', [x.name, indexConstant(graph, [], [i])], { axis }),
      shape: x.shape.toSpliced(axis, 1),
    }));
  },
  StridedSlice: (graph, [x], attributes) => {
    const { begin, end, strides, finalShape } = stridesOf(
      x.shape,
      attributes as unknown as tf.StridedSliceAttrs,
    );
    // To ONNX, an end of −1 is the last index, not the one before the first.
    const ends = end.map((index) => (index < 0 ? -(2 ** 31) : index));
    const bounds = [begin, ends, [...begin.keys()], strides].map((each) => graph.integers(each));
    const sliced = graph.node('Slice', [x.name, ...bounds]);
    return {
      ...x,
      name: graph.node('Reshape', [sliced, graph.integers(finalShape)]),
      shape: finalShape,
    };
  },
  OneHot: (graph, [indices], { depth, onValue, offValue, dtype }) => {
    const column = graph.node('Unsqueeze', [indices.name, graph.integers([-1])]);
    const isOn = graph.node('Equal', [column, indexConstant(graph, [depth], Array(depth).keys())]);
    const values = graph.node('Where', [isOn, graph.scalar(onValue), graph.scalar(offValue)]);
    return { name: cast(graph, values, dtype), shape: [...indices.shape, depth], dtype };
  },
  Range: (graph, _, { start, stop, step, dtype }) => {
    const length = Math.max(0, Math.ceil((stop - start) / step));
    const data = Float32Array.from({ length }, (_, i) => start + i * step);
    return {
      name: cast(graph, graph.constant('float32', [length], data), dtype),
      shape: [length],
      dtype,
    };
  },
};
