// Joins the last layer with a linear discriminant analysis (LDA) of its inputs. That layer learns to
// drop what does not part the training speakers, and some of that does part new ones.
import { Matrix, solve } from 'ml-matrix';
import { note } from '../../core/log.js';
import { meanVector, scaled } from '../../core/vectors.js';
import type { Weights } from '../../models/weights.js';
import { applied, inputsOfLastLayer, LAST_LAYER, withLastLayer } from './last-layer.js';
import { principal, roundingMap, scatterAfter, scatterOf } from './scatter.js';
import type { Whitening } from './whitening.js';

const [WEIGHT] = LAST_LAYER;

/** The time grows with the cube of the inputs' number. */
const MOST_INPUTS = 1_024;

/** Whether the last layer is narrow enough. If it is not, that is said. */
export function takesDiscriminant(weights: Weights): boolean {
  const inputs = inputsOfLastLayer(weights);
  if (inputs > MOST_INPUTS)
    note(`the last layer has ${inputs} inputs, and LDA takes ${MOST_INPUTS}, so it is left out`);
  return inputs <= MOST_INPUTS;
}

const lastRows = (matrix: Matrix, count: number): Matrix =>
  matrix.subMatrix(Math.max(0, matrix.rows - count), matrix.rows - 1, 0, matrix.columns - 1);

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

  const withInputs = trained.mmul(total);
  const ofTrained = withInputs.mmul(trained.transpose());
  const gain = Math.sqrt((share * ofTrained.trace()) / scatterAfter(lda, total).trace());
  const both = new Matrix([
    ...Matrix.mul(trained, Math.sqrt(1 - share)).to2DArray(),
    ...lda.mul(gain).to2DArray(),
  ]);
  const layer = lastRows(principal(scatterAfter(both, total)).directions, size).mmul(both);
  const weight = Float32Array.from(layer.to1DArray());
  const bias = scaled(applied(layer, meanVector(inputs)), -1);

  // A centre goes to where the clips that lay at it lie now, by least squares.
  const ridge = Matrix.eye(size, size, (1e-9 * ofTrained.trace()) / size);
  const map = solve(ofTrained.add(ridge), withInputs.mmul(layer.transpose())).transpose();
  return withLastLayer(weights, { weight, bias }, centres, (centre) => applied(map, centre));
}
