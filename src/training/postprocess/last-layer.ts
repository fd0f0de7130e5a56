// The linear layer that gives the embedding, which a run rewrites after its last step.
import { Matrix } from 'ml-matrix';
import { concatenate, dot, meanDirection, rowsOf, scaled } from '../../core/vectors.js';
import type { StoredWeights, Weights } from '../../models/weights.js';

export const LAST_LAYER = ['fc.conv.weight', 'fc.conv.bias'];
const [WEIGHT, BIAS] = LAST_LAYER;

export const inputsOfLastLayer = (weights: Weights): number => weights[WEIGHT].shape[1];

/** `map` times a vector, or times a matrix that is given row by row. */
export const applied = (map: Matrix, rows: Float32Array): Float32Array =>
  Float32Array.from(
    map.mmul(Matrix.from1DArray(map.columns, rows.length / map.columns, rows)).to1DArray(),
  );

/** A last layer that multiplies each input by its gain. */
export function diagonalLastLayer(gains: number[]): Weights {
  const size = gains.length;
  const data = new Float32Array(size * size);
  gains.forEach((gain, i) => (data[i * (size + 1)] = gain));
  return {
    [WEIGHT]: { shape: [size, size, 1], data },
    [BIAS]: { shape: [size], data: new Float32Array(size) },
  };
}

/** The model whose projections are the inputs of this one's last layer. */
export function withoutLastLayer({ config, weights }: StoredWeights): StoredWeights {
  const size = inputsOfLastLayer(weights);
  return {
    config: { ...config, model: { ...config.model, embeddingSize: size } },
    weights: { ...weights, ...diagonalLastLayer(Array<number>(size).fill(1)) },
  };
}

export function throughLastLayer(weights: Weights, inputs: Float32Array[]): Float32Array[] {
  const rows = rowsOf(weights[WEIGHT].data, inputsOfLastLayer(weights));
  return inputs.map((input) => weights[BIAS].data.map((bias, i) => bias + dot(rows[i], input)));
}

/**
 * The weights with other values in their last layer. The rows of the weight named `centres` are
 * directions among its outputs: each turns to where `move` takes it, and keeps its length.
 */
export function withLastLayer(
  weights: Weights,
  { weight, bias }: Record<'weight' | 'bias', Float32Array>,
  centres: string | undefined,
  move: (centre: Float32Array) => Float32Array,
): Weights {
  const result = {
    ...weights,
    [WEIGHT]: { ...weights[WEIGHT], data: weight },
    [BIAS]: { ...weights[BIAS], data: bias },
  };
  if (!centres || !weights[centres]) return result;
  const moved = rowsOf(weights[centres].data, bias.length).map((row) =>
    scaled(meanDirection([move(row)]), Math.sqrt(dot(row, row))),
  );
  return { ...result, [centres]: { ...weights[centres], data: concatenate(moved) } };
}
