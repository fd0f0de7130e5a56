// Linear discriminant analysis with shrinkage.
import * as tf from '@tensorflow/tfjs';
import { groupBy } from '../../core/collections.js';
import type { Random } from '../../core/random.js';
import {
  addScaled,
  concatenate,
  dot,
  mean,
  meanVector,
  type NdArray,
  rowsOf,
  scaled,
} from '../../core/vectors.js';
import type { EngineOptions } from '../../engine/program.js';
import { cholesky, computed, scatterOf, solve, widestDirections } from './matrices.js';

/** Added to each variance within a class, in units of their mean. */
const SHRINKAGE = 0.03;

/** A class counts by its rows up to so many, as the mean of a few is mostly noise. */
const FULL_CLASS = 9;

/** y = weight·x + bias. */
export interface Affine {
  weight: NdArray;
  bias: Float32Array;
}

/** The layer that subtracts `middle`, then applies `weight`. */
export const around = (middle: Float32Array, weight: NdArray): Affine => ({
  weight,
  bias: Float32Array.from(rowsOf(weight.data, middle.length), (row) => -dot(row, middle)),
});

/** Centres the rows and gives each column a variance of 1, in place. */
function standardise(rows: Float32Array[]): Record<'middle' | 'gains', Float32Array> {
  const middle = meanVector(rows);
  const variances = new Float64Array(middle.length);
  for (const row of rows)
    for (let i = 0; i < row.length; i++) variances[i] += (row[i] -= middle[i]) ** 2 / rows.length;
  const floor = 1e-6 * mean(variances) || 1;
  const gains = Float32Array.from(variances, (variance) => 1 / Math.sqrt(variance + floor));
  for (const row of rows) for (let i = 0; i < row.length; i++) row[i] *= gains[i];
  return { middle, gains };
}

/** The layer after which each class is a round cloud, and the classes lie farthest apart. It uses up `samples`. */
export async function discriminant(
  samples: NdArray,
  classes: string[],
  outputs: number,
  random: Random,
  engine: EngineOptions,
): Promise<Affine> {
  const [, size] = samples.shape;
  const rows = rowsOf(samples.data, size);
  const { middle, gains } = standardise(rows);
  const means = Array.from(groupBy(rows.keys(), (i) => classes[i]).values(), (own) => {
    const centre = meanVector(own.map((i) => rows[i]));
    for (const i of own) addScaled(rows[i], centre, -1);
    return scaled(centre, Math.sqrt(Math.min(own.length, FULL_CLASS)));
  });
  const within = rowsOf((await scatterOf(samples, engine)).data, size);
  const lower = cholesky(within, SHRINKAGE * mean(within.map((row, i) => row[i])) || 1);
  const identity = Float32Array.from({ length: size * size }, (_, i) =>
    Number(i % (size + 1) === 0),
  );
  const whiten = { shape: [size, size], data: solve(lower, identity) };
  const whitened = await computed(
    { whiten, means: { shape: [means.length, size], data: concatenate(means) } },
    ({ whiten, means }) => tf.matMul(means, whiten, false, true),
    engine,
  );
  const widest = await widestDirections(await scatterOf(whitened, engine), outputs, random, engine);
  const weight = await computed(
    { widest, whiten, gains: { shape: [size], data: gains } },
    ({ widest, whiten, gains }) => tf.mul(tf.matMul(widest, whiten), gains),
    engine,
  );
  return around(middle, weight);
}
