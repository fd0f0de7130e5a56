// Integrated Gradients (Sundararajan, Taly and Yan, 2017), and their smoothing by noise (Smilkov
// et al., 2017; Adebayo et al., 2018).
import * as tf from '@tensorflow/tfjs';
import { Random } from '../core/random.js';
import { addScaled, type NdArray } from '../core/vectors.js';
import { Compiled } from '../engine/compile.js';
import { type EngineOptions, vector } from '../engine/program.js';
import { gaussLegendre } from './quadrature.js';

const USUAL_STEPS = 64;
const MOST_STEPS = 1_024;

/** The attributions should add up to the change in score within this share of it. */
export const TOLERANCE = 0.02;

/** Frames in the network at once. It bounds memory, and larger batches fall out of the CPU's cache. */
const BATCH_FRAMES = 4_096;

/** From [1, mels, clips, frames] to one score for each clip. */
export type Scorer = (logMels: tf.Tensor) => tf.Tensor;

export interface Attribution {
  score: number;
  baselineScore: number;
  /** Each cell's share of the change in score: [mels, frames]. */
  map: NdArray;
  attributionSum: number;
  /** How far that sum is from the change in score, as a share of the change. */
  completenessError: number;
  steps: number;
}

export interface NoiseOptions {
  /** The mean of the noisy maps, the mean of their squares, or their variance. */
  kind: 'smoothgrad' | 'smoothgrad-sq' | 'vargrad';
  samples: number;
  /** The standard deviation of the noise in each cell. */
  decibels: number;
  seed: number;
}

/** Explains one scorer for inputs of one shape, with one compiled program. */
export class Integrator {
  private readonly compiled: Compiled;
  private readonly batch: number;

  constructor(
    scorer: Scorer,
    private readonly baseline: NdArray,
    engine: EngineOptions,
  ) {
    const [mels, frames] = baseline.shape;
    this.batch = Math.min(16, 2 ** Math.max(0, Math.floor(Math.log2(BATCH_FRAMES / frames))));
    this.compiled = new Compiled(({ input, baseline, at, weights }) => {
      const change = tf.sub(input, baseline);
      const spread = (x: tf.Tensor): tf.Tensor => tf.reshape(x, [1, mels, 1, frames]);
      const path = tf.add(spread(baseline), tf.mul(spread(change), tf.reshape(at, [1, 1, -1, 1])));
      // Clips do not interact in inference, so one backward pass gives each point's own gradient.
      const { value, grad } = tf.valueAndGrad(scorer)(path, weights);
      return { scores: value, part: tf.mul(tf.reshape(tf.sum(grad, 2), [mels, frames]), change) };
    }, engine);
  }

  private run(input: NdArray, at: number[], weights: number[]): Promise<Record<string, NdArray>> {
    const padded = (values: number[], rest: number): NdArray =>
      vector(Float32Array.from({ length: this.batch }, (_, i) => values[i] ?? rest));
    const { baseline } = this;
    return this.compiled.run({ input, baseline, at: padded(at, 1), weights: padded(weights, 0) });
  }

  private async integrate(input: NdArray, steps: number): Promise<Float32Array> {
    const points = gaussLegendre(steps);
    const sum = new Float32Array(input.data.length);
    for (let start = 0; start < steps; start += this.batch) {
      const own = points.slice(start, start + this.batch);
      const { part } = await this.run(
        input,
        own.map(({ at }) => at),
        own.map(({ weight }) => weight),
      );
      addScaled(sum, part.data);
    }
    return sum;
  }

  /** Unless `steps` is given, they are doubled from 64 until the attributions add up. */
  async attribute(input: NdArray, steps?: number): Promise<Attribution> {
    const ends = (await this.run(input, [0], [])).scores.data;
    const [baselineScore, score = (await this.run(input, [1], [])).scores.data[0]] = ends;
    for (let count = steps ?? USUAL_STEPS; ; count *= 2) {
      const data = await this.integrate(input, count);
      const attributionSum = data.reduce((a, b) => a + b, 0);
      const change = score - baselineScore;
      const completenessError =
        Math.abs(attributionSum - change) / Math.max(Math.abs(change), 1e-6);
      if (steps === undefined && completenessError > TOLERANCE && count < MOST_STEPS) continue;
      const map = { shape: input.shape, data };
      return { score, baselineScore, map, attributionSum, completenessError, steps: count };
    }
  }

  /** Attributes noisy copies of the input. The baseline gets no noise. */
  async smooth(input: NdArray, noise: NoiseOptions, steps = USUAL_STEPS): Promise<NdArray> {
    const { shape } = input;
    const [mean, squares] = [0, 1].map(() => new Float64Array(input.data.length));
    for (let sample = 0; sample < noise.samples; sample++) {
      const random = new Random(noise.seed, 'noise tunnel', sample);
      const data = input.data.map((x) => x + noise.decibels * random.normal());
      for (const [i, value] of (await this.integrate({ shape, data }, steps)).entries()) {
        mean[i] += value / noise.samples;
        squares[i] += (value * value) / noise.samples;
      }
    }
    const maps = {
      smoothgrad: mean,
      'smoothgrad-sq': squares,
      vargrad: squares.map((square, i) => Math.max(0, square - mean[i] ** 2)),
    };
    return { shape, data: Float32Array.from(maps[noise.kind]) };
  }

  release(): Promise<void> {
    return this.compiled.release();
  }
}
