// Filters that are typical patches: spherical k-means after whitening (Coates and Ng, 2012).
import * as tf from '@tensorflow/tfjs';
import { EigenvalueDecomposition } from 'ml-matrix';
import { groupBy } from '../../core/collections.js';
import type { Random } from '../../core/random.js';
import {
  addScaled,
  concatenate,
  meanDirection,
  meanVector,
  type NdArray,
  peakOf,
  rowsOf,
} from '../../core/vectors.js';
import type { EngineOptions } from '../../engine/program.js';
import { unitRows } from '../../engine/pooling.js';
import { type Affine, around } from './discriminant.js';
import { asMatrix, computed, fromMatrix, scatterOf } from './matrices.js';

/** Full whitening, at 0.5, would make as much of noise as of speech. */
const WHITENING_POWER = 0.35;
const ROUNDS = 8;

/** A filter answers from so many of its standard deviations on. */
const ONSET = 0.5;

/** Columns that keep the wider half of a scatter's directions, and even them out. */
function whitening(scatter: NdArray): NdArray {
  const { realEigenvalues: variances, eigenvectorMatrix } = new EigenvalueDecomposition(
    asMatrix(scatter),
    { assumeSymmetric: true },
  );
  const [size, floor] = [variances.length, 1e-6 * peakOf(scatter.data) || 1];
  const gains = variances.map((each) => Math.max(each, floor) ** -WHITENING_POWER);
  return fromMatrix(
    eigenvectorMatrix.mulRowVector(gains).subMatrix(0, size - 1, size >> 1, size - 1),
  );
}

function largestAt(row: Float32Array): number {
  let best = 0;
  for (let i = 1; i < row.length; i++) if (row[i] > row[best]) best = i;
  return best;
}

async function clusters(
  points: NdArray,
  count: number,
  random: Random,
  engine: EngineOptions,
): Promise<NdArray> {
  const shape = [count, points.shape[1]];
  const rows = rowsOf(points.data, shape[1]);
  const drawn = random.sample(rows, count);
  const centres = Array.from({ length: count }, (_, i) => drawn[i % drawn.length]);
  for (let round = 0; round < ROUNDS; round++) {
    const cosines = await computed(
      { points, centres: { shape, data: concatenate(centres) } },
      ({ points, centres }) => tf.matMul(points, centres, false, true),
      engine,
    );
    const nearest = rowsOf(cosines.data, count).map(largestAt);
    for (const [centre, own] of groupBy(rows.keys(), (i) => nearest[i]))
      centres[centre] = meanDirection(own.map((i) => rows[i]));
  }
  return { shape, data: concatenate(centres) };
}

/** A layer of `count` filters, for a ReLU to follow. It uses up `patches`, which are rows. */
export async function typicalFilters(
  patches: NdArray,
  count: number,
  random: Random,
  engine: EngineOptions,
): Promise<Affine> {
  const rows = rowsOf(patches.data, patches.shape[1]);
  const middle = meanVector(rows);
  for (const row of rows) addScaled(row, middle, -1);
  const scatter = await scatterOf(patches, engine);
  const whiten = whitening(scatter);
  const points = await computed(
    { patches, whiten },
    ({ patches, whiten }) => unitRows(tf.matMul(patches, whiten)),
    engine,
  );
  const centres = await clusters(points, count, random, engine);
  const filters = await computed(
    { centres, whiten, scatter },
    ({ centres, whiten, scatter }) => {
      const raw = tf.matMul(centres, whiten, false, true);
      const variances = tf.sum(tf.mul(tf.matMul(raw, scatter), raw), 1, true);
      return tf.div(raw, tf.sqrt(tf.maximum(variances, 1e-12)));
    },
    engine,
  );
  const { weight, bias } = around(middle, filters);
  return { weight, bias: bias.map((each) => each - ONSET) };
}
