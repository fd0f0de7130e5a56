// Mixes a linear discriminant analysis (LDA) of the last layer's inputs into that layer. The layer
// learns to drop what does not separate the training speakers, and some of that separates new ones.
import { Matrix, solve } from 'ml-matrix';
import {
  covarianceAfter,
  covarianceOf,
  principalComponents,
  whiteningMatrix,
} from './covariance.js';
import {
  centringBias,
  lastLayerOf,
  lastLayerWeights,
  mapVectors,
  movedCentres,
} from './last-layer.js';
import { product } from './linear-algebra.js';
import type { Stage } from './stage.js';

/** The time grows with the cube of the number of inputs. */
export const MAX_LDA_INPUTS = 1_024;

interface LdaOptions {
  /** The LDA's share of the embedding's variance. */
  share: number;
  /** The LDA is whitened with this shrinkage, and flattened with this power. */
  shrinkage: number;
  power: number;
}

const lastRows = (matrix: Matrix, count: number): Matrix =>
  matrix.subMatrix(Math.max(0, matrix.rows - count), matrix.rows - 1, 0, matrix.columns - 1);

/** The layer and the LDA are stacked, and reduced to the embedding's size by their principal components. */
export const ldaStage = ({ share, shrinkage, power }: LdaOptions): Stage => ({
  name: 'LDA',
  needs: 'inputs',
  apply(model) {
    const { inputs, labels } = model.activations;
    const [within, total] = [covarianceOf(inputs, labels), covarianceOf(inputs)];
    if (!within || !total) return model;
    const trained = lastLayerOf(model.weights).weight;
    const size = trained.rows;
    const whitening = whiteningMatrix(within, shrinkage);
    const { directions, gains } = principalComponents(covarianceAfter(whitening, total), power);
    const lda = product(lastRows(directions.mulColumnVector(gains), size), whitening);

    const crossCovariance = product(trained, total);
    const ofTrained = product(crossCovariance, trained.transpose());
    const gain = Math.sqrt((share * ofTrained.trace()) / covarianceAfter(lda, total).trace());
    const stacked = new Matrix([
      ...Matrix.mul(trained, Math.sqrt(1 - share)).to2DArray(),
      ...lda.mul(gain).to2DArray(),
    ]);
    const components = principalComponents(covarianceAfter(stacked, total)).directions;
    const weight = product(lastRows(components, size), stacked);
    const bias = centringBias(weight, inputs);

    // The class centres follow the least-squares map from the old outputs to the new ones.
    const ridge = Matrix.eye(size, size, (1e-9 * ofTrained.trace()) / size);
    const map = solve(
      ofTrained.add(ridge),
      product(crossCovariance, weight.transpose()),
    ).transpose();
    return {
      ...model,
      weights: { ...model.weights, ...lastLayerWeights(weight, bias) },
      centres: movedCentres(model, (rows) => mapVectors(map, rows)),
      activations: { labels, inputs, outputs: mapVectors(weight, inputs, bias) },
    };
  },
});
