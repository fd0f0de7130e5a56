// Integrated Gradients (Sundararajan, Taly and Yan, 2017), and their smoothing by noise (Smilkov
// et al., 2017; Adebayo et al., 2018).
import * as tf from '@tensorflow/tfjs';
import { Random } from '../../core/random.js';
import { addScaled, type NdArray } from '../../core/vectors.js';
import { Compiled } from '../../nn/compile.js';
import { type EngineOptions, vector } from '../../runtime/session.js';
import { gaussLegendre } from './quadrature.js';

const DEFAULT_STEPS = 64;
const INTERVAL_STEPS = 32;
const MAX_STEPS = 1_024;

/** The attributions should add up to the change in score within this relative error. */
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
  /** The error of that sum against the change in score, relative to the change. */
  completenessError: number;
  steps: number;
}

/** An interval of the path, the scores at its ends, and its part of the map. */
interface PathInterval {
  ends: number[];
  scores: number[];
  data: Float32Array;
  /** How far that part's sum is above the change in score. */
  excess: number;
}

export interface NoiseOptions {
  /** The mean of the noisy maps, the mean of their squares, or their variance. */
  kind: 'smoothgrad' | 'smoothgrad-sq' | 'vargrad';
  samples: number;
  /** The standard deviation of the noise in each cell. */
  decibels: number;
  seed: number;
}

/** Explains one scorer for inputs of one shape, with one compiled session. */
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
      const asBatch = (x: tf.Tensor): tf.Tensor => tf.reshape(x, [1, mels, 1, frames]);
      const path = tf.add(
        asBatch(baseline),
        tf.mul(asBatch(change), tf.reshape(at, [1, 1, -1, 1])),
      );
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

  private async integrate(input: NdArray, steps: number, from = 0, to = 1): Promise<Float32Array> {
    const points = gaussLegendre(steps).map(({ at, weight }) => ({
      at: from + at * (to - from),
      weight: weight * (to - from),
    }));
    const sum = new Float32Array(input.data.length);
    for (let start = 0; start < steps; start += this.batch) {
      const batchPoints = points.slice(start, start + this.batch);
      const { part } = await this.run(
        input,
        batchPoints.map(({ at }) => at),
        batchPoints.map(({ weight }) => weight),
      );
      addScaled(sum, part.data);
    }
    return sum;
  }

  private async integrateInterval(
    input: NdArray,
    ends: number[],
    scores: number[],
    steps: number,
  ): Promise<PathInterval> {
    const data = await this.integrate(input, steps, ends[0], ends[1]);
    return {
      ends,
      scores,
      data,
      excess: data.reduce((a, b) => a + b, 0) - (scores[1] - scores[0]),
    };
  }

  /**
   * Unless `steps` is given, the interval with the largest error is bisected until the attributions
   * add up. A deep network's gradient is rough in a few places only.
   */
  async attribute(input: NdArray, steps?: number): Promise<Attribution> {
    const scoreAt = async (at: number): Promise<number> =>
      (await this.run(input, [at], [])).scores.data[0];
    const [baselineScore, score] = [await scoreAt(0), await scoreAt(1)];
    const intervals = [
      await this.integrateInterval(input, [0, 1], [baselineScore, score], steps ?? DEFAULT_STEPS),
    ];
    for (;;) {
      const excess = intervals.reduce((sum, each) => sum + each.excess, 0);
      const completenessError = Math.abs(excess) / Math.max(Math.abs(score - baselineScore), 1e-6);
      const count = steps ?? Math.max(DEFAULT_STEPS, intervals.length * INTERVAL_STEPS);
      if (steps !== undefined || completenessError <= TOLERANCE || count >= MAX_STEPS) {
        const data = new Float32Array(input.data.length);
        for (const interval of intervals) addScaled(data, interval.data);
        const attributionSum = data.reduce((a, b) => a + b, 0);
        return {
          score,
          baselineScore,
          map: { shape: input.shape, data },
          attributionSum,
          completenessError,
          steps: count,
        };
      }
      intervals.sort((a, b) => Math.sign(excess) * (a.excess - b.excess));
      const { ends, scores } = intervals.pop() as PathInterval;
      const middle = (ends[0] + ends[1]) / 2;
      const middleScore = await scoreAt(middle);
      for (const side of [0, 1])
        intervals.push(
          await this.integrateInterval(
            input,
            ends.with(side, middle),
            scores.with(side, middleScore),
            INTERVAL_STEPS,
          ),
        );
    }
  }

  /** Attributes noisy copies of the input. The baseline gets no noise. */
  async smooth(input: NdArray, noise: NoiseOptions, steps = DEFAULT_STEPS): Promise<NdArray> {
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
