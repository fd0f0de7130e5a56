// Joins the last layer with a linear discriminant analysis (LDA) of its inputs. That layer learns to
// drop what does not part the training speakers, and some of that does part new ones.
import { Matrix, solve } from 'ml-matrix';
import { concatenate, dot, meanDirection, meanVector, rowsOf, scaled } from '../../core/vectors.js';
import type { StoredWeights, Weights } from '../../models/weights.js';
import { principal, roundingMap, scatterAfter, scatterOf } from './scatter.js';
import { LAST_LAYER, type Whitening } from './whitening.js';

const [WEIGHT, BIAS] = LAST_LAYER;

/** The time grows with the cube of the inputs' number, and is most of a minute at this one. */
export const MOST_LDA_INPUTS = 1_024;

export const inputsOfLastLayer = (weights: Weights): number => weights[WEIGHT].shape[1];

/** The model whose projections are the inputs of this one's last layer. */
export function withoutLastLayer({ config, weights }: StoredWeights): StoredWeights {
  const size = inputsOfLastLayer(weights);
  return {
    config: { ...config, model: { ...config.model, embeddingSize: size } },
    weights: {
      ...weights,
      [WEIGHT]: { shape: [size, size, 1], data: Float32Array.from(Matrix.eye(size).to1DArray()) },
      [BIAS]: { shape: [size], data: new Float32Array(size) },
    },
  };
}

export function throughLastLayer(weights: Weights, inputs: Float32Array[]): Float32Array[] {
  const rows = rowsOf(weights[WEIGHT].data, inputsOfLastLayer(weights));
  return inputs.map((input) => weights[BIAS].data.map((bias, i) => bias + dot(rows[i], input)));
}

const lastRows = (matrix: Matrix, count: number): Matrix =>
  matrix.subMatrix(Math.max(0, matrix.rows - count), matrix.rows - 1, 0, matrix.columns - 1);

const applied = (map: Matrix, vector: Float32Array): Float32Array =>
  Float32Array.from(map.mmul(Matrix.columnVector([...vector])).to1DArray());

/**
 * The weights, which are whitened, with `share` of their embedding's variance given to the LDA. The
 * two are set side by side and cut back to the embedding's size, along their principal directions.
 * `inputs` are the last layer's, for crops of the given `voices`.
 */
export function withDiscriminant(
  weights: Weights,
  inputs: Float32Array[],
  voices: number[],
  { shrinkage, flattening, share }: Whitening & Record<'shrinkage' | 'share', number>,
  centres?: string,
): Weights {
  const [within, total] = [scatterOf(inputs, voices), scatterOf(inputs)];
  if (!within || !total) return weights;
  const [size, width] = weights[WEIGHT].shape;
  const trained = Matrix.from1DArray(size, width, weights[WEIGHT].data);
  const rounding = roundingMap(within, shrinkage);
  const { directions, gains } = principal(scatterAfter(rounding, total), flattening);
  const lda = lastRows(directions.mulColumnVector(gains), size).mmul(rounding);

  const ofTrained = scatterAfter(trained, total);
  const gain = Math.sqrt((share * ofTrained.trace()) / scatterAfter(lda, total).trace());
  const both = new Matrix([
    ...Matrix.mul(trained, Math.sqrt(1 - share)).to2DArray(),
    ...lda.mul(gain).to2DArray(),
  ]);
  const layer = lastRows(principal(scatterAfter(both, total)).directions, size).mmul(both);
  const result = {
    ...weights,
    [WEIGHT]: { ...weights[WEIGHT], data: Float32Array.from(layer.to1DArray()) },
    [BIAS]: { ...weights[BIAS], data: scaled(applied(layer, meanVector(inputs)), -1) },
  };
  if (!centres || !weights[centres]) return result;

  // A centre goes to where the clips that lay at it lie now, by least squares.
  const ridge = Matrix.eye(size, size, (1e-9 * ofTrained.trace()) / size);
  const across = trained.mmul(total).mmul(layer.transpose());
  const map = solve(ofTrained.add(ridge), across).transpose();
  const moved = rowsOf(weights[centres].data, size).map((row) =>
    scaled(meanDirection([applied(map, row)]), Math.sqrt(dot(row, row))),
  );
  return { ...result, [centres]: { ...weights[centres], data: concatenate(moved) } };
}
