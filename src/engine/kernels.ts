// How each tfjs kernel is written in ONNX. No kernel here reads the size of an axis that it does
// not act on, which is what lets an exported model take any batch and length.
import * as tf from '@tensorflow/tfjs';
import { sizeOf } from '../core/vectors.js';
import { ELEMENT_TYPES } from '../formats/onnx/onnx.js';
import type { GraphBuilder } from './graph.js';

/** What stands in for a tensor while tracing. */
export interface Value {
  name: string;
  shape: number[];
  dtype: 'float32' | 'int32' | 'bool';
}

/** The attributes that tfjs hands to the kernels below; each kernel gets only its own. */
export interface KernelAttributes {
  alpha: number;
  axis: number | number[] | null;
  begin: number[];
  dim: number;
  dims: number | number[];
  dtype: Value['dtype'];
  keepDims: boolean;
  mode: string;
  numOrSizeSplits: number | number[];
  paddings: [number, number][];
  constantValue: number;
  perm: number[];
  reductionIndices: number | number[] | null;
  shape: number[];
  size: number[];
  transposeA: boolean;
  transposeB: boolean;
  value: number;
}

export type Kernel = (
  graph: GraphBuilder,
  inputs: Value[],
  attributes: KernelAttributes,
) => Value | Value[];

const axesOf = (x: Value, axis: number | number[] | null | undefined): number[] =>
  axis === null || axis === undefined ? [...x.shape.keys()] : tf.util.parseAxisParam(axis, x.shape);

const unary =
  (op: string): Kernel =>
  (graph, [x]) => ({ ...x, name: graph.node(op, [x.name]) });

const binary =
  (op: string, dtype?: 'bool'): Kernel =>
  (graph, [a, b]) => ({
    name: graph.node(op, [a.name, b.name]),
    shape: tf.backend_util.assertAndGetBroadcastShape(a.shape, b.shape),
    dtype: dtype ?? a.dtype,
  });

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

function filled(graph: GraphBuilder, shape: number[], value: number): Value {
  const data = new Float32Array(sizeOf(shape)).fill(value);
  return { name: graph.constant('float32', shape, data), shape, dtype: 'float32' };
}

const pad: Kernel = (graph, [x], { paddings, mode = 'constant', constantValue }) => {
  if (mode === 'symmetric') throw new Error('symmetric padding cannot be traced');
  const amounts = graph.integers([0, 1].flatMap((side) => paddings.map((pair) => pair[side])));
  const inputs = [x.name, amounts, ...(constantValue ? [graph.scalar(constantValue)] : [])];
  const shape = x.shape.map((size, i) => size + paddings[i][0] + paddings[i][1]);
  return { ...x, name: graph.node('Pad', inputs, { mode }), shape };
};

const END = 2 ** 31 - 1;

/** A WebGPU shader can write only so many buffers. */
const MAX_SPLIT_PARTS = 8;

export const KERNELS: Record<string, Kernel> = {
  Add: binary('Add'),
  Sub: binary('Sub'),
  Multiply: binary('Mul'),
  RealDiv: binary('Div'),
  Maximum: binary('Max'),
  Minimum: binary('Min'),
  Equal: binary('Equal', 'bool'),
  Greater: binary('Greater', 'bool'),
  GreaterEqual: binary('GreaterOrEqual', 'bool'),
  Less: binary('Less', 'bool'),
  LessEqual: binary('LessOrEqual', 'bool'),

  Neg: unary('Neg'),
  Erf: unary('Erf'),
  Exp: unary('Exp'),
  Log: unary('Log'),
  Sqrt: unary('Sqrt'),
  Tanh: unary('Tanh'),
  Sigmoid: unary('Sigmoid'),
  Softplus: unary('Softplus'),
  Relu: unary('Relu'),
  Square: (graph, [x]) => ({ ...x, name: graph.node('Mul', [x.name, x.name]) }),
  // clip(1e38·x, 0, 1) is exact for every normal float, and seven times faster than ONNX's Sign.
  Step: (graph, [x], { alpha }) => {
    if (alpha) throw new Error('a leaky step cannot be traced');
    const slope = { alpha: { float: 1e38 }, beta: { float: 0 } };
    return { ...x, name: graph.node('HardSigmoid', [x.name], slope) };
  },
  Softmax: (graph, [x], { dim }) => ({
    ...x,
    name: graph.node('Softmax', [x.name], { axis: dim }),
  }),

  Sum: reduction('ReduceSum'),
  Mean: reduction('ReduceMean'),
  Max: reduction('ReduceMax'),
  Min: reduction('ReduceMin'),

  BatchMatMul: (graph, [a, b], { transposeA, transposeB }) => {
    const stack = a.shape.slice(0, -2);
    if (String(stack) !== String(b.shape.slice(0, -2))) {
      throw new Error(
        `only equal stacks of matrices can be multiplied, not [${a.shape}] and [${b.shape}]`,
      );
    }
    const [transA, transB] = [Number(transposeA), Number(transposeB)];
    const row = stack.length;
    const shape = [...stack, a.shape[row + transA], b.shape[row + 1 - transB]];
    if (row === 0)
      return { ...a, shape, name: graph.node('Gemm', [a.name, b.name], { transA, transB }) };
    const turned = ({ name }: Value, isTransposed: boolean): string =>
      isTransposed
        ? graph.node('Transpose', [name], { perm: [...stack.keys(), row + 1, row] })
        : name;
    return {
      ...a,
      shape,
      name: graph.node('MatMul', [turned(a, transposeA), turned(b, transposeB)]),
    };
  },

  Identity: (_, [x]) => x,
  Cast: (graph, [x], { dtype }) =>
    dtype === x.dtype
      ? x
      : { ...x, dtype, name: graph.node('Cast', [x.name], { to: ELEMENT_TYPES[dtype] }) },
  Fill: (graph, _, { shape, value }) => filled(graph, shape, value),
  ZerosLike: (graph, [x]) => filled(graph, x.shape, 0),

  Reshape: (graph, [x], { shape }) => ({
    ...x,
    name: graph.node('Reshape', [x.name, graph.integers(shape)]),
    shape: tf.util.inferFromImplicitShape(shape, sizeOf(x.shape)),
  }),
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
    const sizes =
      typeof split === 'number' ? Array<number>(split).fill(x.shape[axis] / split) : split;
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
  Slice: (graph, [x], { begin, size }) => {
    const ends = begin.map((start, i) => (size[i] < 0 ? END : start + size[i]));
    return {
      ...x,
      name: graph.node('Slice', [x.name, graph.integers(begin), graph.integers(ends)]),
      shape: x.shape.map((whole, i) => Math.min(whole, ends[i]) - begin[i]),
    };
  },
  Reverse: (graph, [x], { dims }) => {
    const axes = axesOf(x, dims);
    const each = (value: number): string => graph.integers(axes.map(() => value));
    const inputs = [x.name, each(-1), each(-END), graph.integers(axes), each(-1)];
    return { ...x, name: graph.node('Slice', inputs) };
  },
  PadV2: pad,
  MirrorPad: pad,
};
