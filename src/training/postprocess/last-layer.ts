// The linear layer that gives the embedding. Every stage is folded into it, so inference costs no more.
import { Matrix } from 'ml-matrix';
import {
  concatenate,
  dot,
  mean,
  meanDirection,
  meanVector,
  rowsOf,
  scaled,
} from '../../core/vectors.js';
import type { StoredWeights, Weights } from '../../models/weights.js';
import { dotProducts, product } from './linear-algebra.js';
import type { StageInput } from './stage.js';

export const LAST_LAYER = ['fc.conv.weight', 'fc.conv.bias'];
const [WEIGHT, BIAS] = LAST_LAYER;

export const numLastLayerInputs = (weights: Weights): number => weights[WEIGHT].shape[1];

/** The weight as [outputs, inputs], and the bias as a column. */
export function lastLayerOf(weights: Weights): Record<'weight' | 'bias', Matrix> {
  const [weight, bias] = [weights[WEIGHT], weights[BIAS]].map(({ shape: [rows], data }) =>
    Matrix.from1DArray(rows, data.length / rows, data),
  );
  return { weight, bias };
}

/** The tensors of a last layer. Its bias is zero unless given. */
export const lastLayerWeights = (weight: Matrix, bias = Matrix.zeros(weight.rows, 1)): Weights => ({
  [WEIGHT]: {
    shape: [weight.rows, weight.columns, 1],
    data: Float32Array.from(weight.to1DArray()),
  },
  [BIAS]: { shape: [weight.rows], data: Float32Array.from(bias.to1DArray()) },
});

/** `matrix` times each vector, plus `bias`. */
export function mapVectors(matrix: Matrix, vectors: Float32Array[], bias?: Matrix): Float32Array[] {
  const [inputs, rows] = [vectors, matrix.to2DArray()].map((all) =>
    all.map((row) => new Float64Array(row)),
  );
  const offsets = Float32Array.from(bias?.to1DArray() ?? rows.map(() => 0));
  return dotProducts(inputs, rows).map((output) => offsets.map((offset, i) => offset + output[i]));
}

export function lastLayerOutputs(weights: Weights, inputs: Float32Array[]): Float32Array[] {
  const { weight, bias } = lastLayerOf(weights);
  return mapVectors(weight, inputs, bias);
}

/** The model whose projections are the inputs of this one's last layer. */
export function withIdentityLastLayer({ config, weights }: StoredWeights): StoredWeights {
  const size = numLastLayerInputs(weights);
  return {
    config: { ...config, model: { ...config.model, embeddingSize: size } },
    weights: { ...weights, ...lastLayerWeights(Matrix.eye(size)) },
  };
}

/** The bias that makes the outputs of `matrix` for `vectors` have a mean of zero. */
export const centringBias = (matrix: Matrix, vectors: Float32Array[]): Matrix =>
  matrix.mmul(Matrix.columnVector(meanVector(vectors))).neg();

const norm = (vector: Float32Array): number => Math.sqrt(dot(vector, vector));

/** Turns each class centre to the direction that `move` gives it. Its length stays. */
export function movedCentres(
  { centres }: StageInput,
  move: (centres: Float32Array[]) => Float32Array[],
): StageInput['centres'] {
  if (!centres) return undefined;
  const rows = rowsOf(centres.data, centres.shape[1]);
  const moved = move(rows).map((row, i) => scaled(meanDirection([row]), norm(rows[i])));
  return { ...centres, data: concatenate(moved) };
}

/** The model with its last layer's outputs centred, and then multiplied by `map`. */
export function withMappedOutputs(model: StageInput, map: Matrix): StageInput {
  const { weights, activations } = model;
  const { weight, bias } = lastLayerOf(weights);
  const shift = centringBias(map, activations.outputs);
  const transform = (vectors: Float32Array[]): Float32Array[] => mapVectors(map, vectors, shift);
  // A centre is only a direction, so it stands for the output of average length that points there.
  const length = mean(activations.outputs.map(norm));
  return {
    ...model,
    weights: { ...weights, ...lastLayerWeights(product(map, weight), map.mmul(bias).add(shift)) },
    centres: movedCentres(model, (rows) =>
      transform(rows.map((row) => scaled(meanDirection([row]), length))),
    ),
    activations: { ...activations, outputs: transform(activations.outputs) },
  };
}
