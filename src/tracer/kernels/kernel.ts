// A kernel writes one of tfjs's operations as ONNX nodes. No kernel reads the size of an axis that it
// does not act on, which lets an exported model take any batch and length.
import * as tf from '@tensorflow/tfjs';
import { ELEMENT_TYPES } from '../../graph/onnx.js';
import type { GraphBuilder } from '../../graph/builder.js';

/** A symbolic tensor: the name of an ONNX value, with its shape and type. */
export interface Value {
  name: string;
  shape: number[];
  dtype: 'float32' | 'int32' | 'bool';
}

/** The attributes that tfjs hands to the kernels; each kernel gets only its own. */
export interface KernelAttributes {
  alpha: number;
  axis: number | number[] | null;
  begin: number | number[];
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
  size?: number | number[];
  transposeA: boolean;
  transposeB: boolean;
  value: number;
  batchDims: number;
  clipValueMin: number;
  clipValueMax: number;
  depth: number;
  onValue: number;
  offValue: number;
  exclusive: boolean;
  reverse: boolean;
  k: number;
  reps: number[];
  start: number;
  stop: number;
  step: number;
}

export type Kernel = (
  graph: GraphBuilder,
  inputs: Value[],
  attributes: KernelAttributes,
) => Value | Value[];

export const axesOf = (x: Value, axis: number | number[] | null | undefined): number[] =>
  axis === null || axis === undefined ? [...x.shape.keys()] : tf.util.parseAxisParam(axis, x.shape);

export const cast = (graph: GraphBuilder, name: string, dtype: Value['dtype']): string =>
  graph.node('Cast', [name], { to: ELEMENT_TYPES[dtype] });
