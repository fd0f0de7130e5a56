// Linear maps that make the cosine a better score. They fold into the last layer, and cost nothing.
import { Matrix } from 'ml-matrix';
import { addScaled, dot, mean, meanDirection, meanVector, scaled } from '../../core/vectors.js';
import type { Weights } from '../../models/weights.js';
import { applied, LAST_LAYER, withLastLayer } from './last-layer.js';
import { principal, roundingMap, scatterAfter, scatterOf } from './scatter.js';

const [WEIGHT, BIAS] = LAST_LAYER;

export interface Whitening {
  /**
   * For within-class covariance normalisation (Hatch et al., 2006), after which directions in which
   * one voice varies count for less. It is added to each variance, in units of their mean.
   */
  shrinkage?: number;
  /**
   * Each principal direction is then divided by this power of its variance. A few hundred training
   * speakers differ mostly in a few directions, and new ones differ in the others too.
   */
  flattening?: number;
}

function mapOf(
  projections: Float32Array[],
  voices: number[],
  { shrinkage, flattening }: Whitening,
): Matrix | undefined {
  let map = Matrix.eye(projections[0].length);
  if (shrinkage !== undefined) {
    const within = scatterOf(projections, voices);
    if (!within) return undefined;
    map = roundingMap(within, shrinkage);
  }
  const total = flattening && scatterOf(projections);
  if (!total) return map;
  const { directions, gains } = principal(scatterAfter(map, total), flattening);
  return directions.transpose().mulRowVector(gains).mmul(directions).mmul(map);
}

/**
 * The weights with their last layer centred and whitened. `projections` are that layer's outputs
 * for crops of the given `voices`. The weight named `centres`, whose rows are directions among
 * those outputs, moves with them.
 */
export function whitened(
  weights: Weights,
  projections: Float32Array[],
  voices: number[],
  settings: Whitening,
  centres?: string,
): Weights {
  const map = mapOf(projections, voices, settings);
  if (!map) return weights;
  const bias = weights[BIAS].data.slice();
  const middle = meanVector(projections);
  addScaled(bias, middle, -1);
  const length = mean(projections.map((row) => Math.sqrt(dot(row, row))));
  const layer = { weight: applied(map, weights[WEIGHT].data), bias: applied(map, bias) };
  return withLastLayer(weights, layer, centres, (centre) => {
    const point = scaled(meanDirection([centre]), length);
    addScaled(point, middle, -1);
    return applied(map, point);
  });
}
