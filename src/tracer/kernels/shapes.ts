// Kernels that make tensors, or rearrange their values.
import * as tf from '@tensorflow/tfjs';
import { sizeOf } from '../../core/vectors.js';
import { InputError } from '../../core/errors.js';
import type { GraphBuilder } from '../../graph/builder.js';
import { axesOf, cast, type Kernel, type Value } from './kernel.js';

const ARRAYS = { float32: Float32Array, int32: Int32Array, bool: Uint8Array };

function filled(graph: GraphBuilder, shape: number[], value: number, dtype: Value['dtype']): Value {
  const data = new ARRAYS[dtype](sizeOf(shape)).fill(value);
  return { name: graph.constant(dtype, shape, data), shape, dtype };
}

const filledLike =
  (value: number): Kernel =>
  (graph, [x]) => {
    if (!graph.isFree(x.name)) return filled(graph, x.shape, value, x.dtype);
    const one = filled(graph, [], value, x.dtype).name;
    return { ...x, name: graph.node('Expand', [one, graph.node('Shape', [x.name])]) };
  };

const reshape: Kernel = (graph, [x], { shape: requested }) => {
  const shape = tf.util.inferFromImplicitShape(requested, sizeOf(x.shape));
  const nonUnitAxes = (sizes: number[]): string => String(sizes.filter((size) => size !== 1));
  if (
    !graph.isFree(x.name) ||
    requested.includes(-1) ||
    nonUnitAxes(shape) !== nonUnitAxes(x.shape)
  )
    return { ...x, shape, name: graph.node('Reshape', [x.name, graph.integers(requested)]) };
  // Many of tfjs's functions spell out every size only to add or drop an axis of one.
  const withUnitAxes = (op: string, name: string, sizes: number[]): string => {
    const axes = [...sizes.keys()].filter((axis) => sizes[axis] === 1);
    return axes.length > 0 ? graph.node(op, [name, graph.integers(axes)]) : name;
  };
  return {
    ...x,
    shape,
    name: withUnitAxes('Unsqueeze', withUnitAxes('Squeeze', x.name, x.shape), shape),
  };
};

const pad: Kernel = (graph, [x], { paddings, mode = 'constant', constantValue }) => {
  if (mode === 'symmetric') throw new InputError('symmetric padding cannot be traced');
  const amounts = graph.integers([0, 1].flatMap((side) => paddings.map((pair) => pair[side])));
  const inputs = [x.name, amounts, ...(constantValue ? [graph.scalar(constantValue)] : [])];
  const shape = x.shape.map((size, i) => size + paddings[i][0] + paddings[i][1]);
  return { ...x, name: graph.node('Pad', inputs, { mode }), shape };
};

const END = 2 ** 31 - 1;

/** A WebGPU shader can write only so many buffers. */
const MAX_SPLIT_PARTS = 8;

export const SHAPES: Record<string, Kernel> = {
  Identity: (_, [x]) => x,
  Cast: (graph, [x], { dtype }) =>
    dtype === x.dtype ? x : { ...x, dtype, name: cast(graph, x.name, dtype) },
  Fill: (graph, _, { shape, value, dtype = 'float32' }) => filled(graph, shape, value, dtype),
  ZerosLike: filledLike(0),
  OnesLike: filledLike(1),

  Reshape: reshape,
  ExpandDims: (graph, [x], { dim }) => ({
    ...x,
    name: graph.node('Unsqueeze', [x.name, graph.integers([dim])]),
    shape: x.shape.toSpliced(dim < 0 ? x.shape.length + 1 + dim : dim, 0, 1),
  }),
  Transpose: (graph, [x], { perm }) => ({
    ...x,
    name: graph.node('Transpose', [x.name], { perm }),
    shape: perm.map((axis) => x.shape[axis]),
  }),
  Concat: (graph, parts, attributes) => {
    const [axis] = axesOf(parts[0], attributes.axis);
    return {
      ...parts[0],
      name: graph.node(
        'Concat',
        parts.map(({ name }) => name),
        { axis },
      ),
      shape: parts[0].shape.with(
        axis,
        parts.reduce((sum, { shape }) => sum + shape[axis], 0),
      ),
    };
  },
  SplitV: (graph, [x], { numOrSizeSplits: split, axis: given }) => {
    const [axis] = axesOf(x, given);
    const sizes = tf.backend_util.prepareSplitSize({ ...x, dataId: {} }, split, axis);
    let end = 0;
    const slice = (size: number): string =>
      graph.node('Slice', [
        x.name,
        ...[end, (end += size), axis].map((value) => graph.integers([value])),
      ]);
    const names =
      sizes.length > MAX_SPLIT_PARTS
        ? sizes.map(slice)
        : graph.multiple('Split', [x.name, graph.integers(sizes)], { axis }, sizes.length);
    return names.map((name, i) => ({ ...x, name, shape: x.shape.with(axis, sizes[i]) }));
  },
  Slice: (graph, [x], given) => {
    // tfjs takes a number for the first axis, and leaves the axes that are not named whole.
    const [starts, size] = [given.begin, given.size].map((each) => [each ?? []].flat());
    const begin = x.shape.map((_, i) => starts[i] ?? 0);
    const ends = begin.map((start, i) => (size[i] >= 0 ? start + size[i] : END));
    return {
      ...x,
      name: graph.node('Slice', [x.name, graph.integers(begin), graph.integers(ends)]),
      shape: x.shape.map((length, i) => Math.min(length, ends[i]) - begin[i]),
    };
  },
  Reverse: (graph, [x], { dims }) => {
    const axes = axesOf(x, dims);
    const each = (value: number): string => graph.integers(axes.map(() => value));
    const inputs = [x.name, each(-1), each(-END), graph.integers(axes), each(-1)];
    return { ...x, name: graph.node('Slice', inputs) };
  },
  Tile: (graph, [x], { reps }) => ({
    ...x,
    name: graph.node('Tile', [x.name, graph.integers(reps)]),
    shape: x.shape.map((size, i) => size * reps[i]),
  }),
  Pack: (graph, parts, attributes) => {
    const dim = attributes.axis as number;
    const expanded = parts.map((part) => SHAPES.ExpandDims(graph, [part], { ...attributes, dim }));
    return SHAPES.Concat(graph, expanded as Value[], attributes);
  },
  PadV2: pad,
  MirrorPad: pad,
};
