// Adam (Kingma and Ba, 2015), AMSGrad, AdamW, Muon and SGD with Nesterov's momentum, as a function of
// flat vectors.
import * as tf from '@tensorflow/tfjs';
import { mapValues } from '../../core/collections.js';
import { addScaled } from '../../core/vectors.js';
import { adamInPlace, type Arrays, BETA1, BETA2, type Factors } from './adam.js';
import { orthogonalised, type Stretch } from './orthogonalise.js';

const EPSILON = 1e-8;

export interface OptimizerSettings {
  /**
   * `adam` and `sgd` add weight decay to the gradient; `adamw` applies it to the weights. `muon` is
   * `adamw`, but for the runs that have `rows`: those follow their momentum, orthogonalised.
   */
  name: 'adam' | 'adamw' | 'muon' | 'sgd';
  amsgrad: boolean;
  weightDecay: number;
  /** The largest norm of the whole gradient; 0 for no clipping. */
  clipNorm: number;
}

/** A stretch of the parameters, and what the learning rate is multiplied by there. */
export interface ParameterGroup extends Stretch {
  factor: number;
}

export type OptimizerState<T = tf.Tensor> = Record<'parameters' | 'moment1', T> & {
  moment2?: T;
  moment2Peak?: T;
};

export type StepScalars<T> = Record<'learningRate' | 'correction1' | 'correction2', T>;

export type OptimizerInputs = OptimizerState & StepScalars<tf.Tensor> & { gradient: tf.Tensor };

/** The vectors that the optimiser carries from step to step. They start at zero. */
export const momentNames = ({ name, amsgrad }: OptimizerSettings): string[] =>
  name === 'sgd'
    ? ['moment1']
    : amsgrad
      ? ['moment1', 'moment2', 'moment2Peak']
      : ['moment1', 'moment2'];

const decaysWeights = ({ name }: OptimizerSettings): boolean => name === 'adamw' || name === 'muon';

/** The scalar inputs of step `step`, counted from 1. */
export function stepScalars(step: number, learningRate: number): StepScalars<number> {
  return {
    learningRate,
    correction1: 1 - BETA1 ** step,
    correction2: Math.sqrt(1 - BETA2 ** step),
  };
}

/** One step. `gradientNorm` is that before clipping. */
export function optimizerStep(
  settings: OptimizerSettings,
  inputs: OptimizerInputs,
  runs: ParameterGroup[] = [],
): OptimizerState & { gradientNorm: tf.Tensor } {
  const { name, amsgrad, weightDecay, clipNorm } = settings;
  const { correction1, correction2 } = inputs;
  const learningRate = runs.every(({ factor }) => factor === 1)
    ? inputs.learningRate
    : tf.mul(
        inputs.learningRate,
        tf.concat(runs.map(({ size, factor }) => tf.fill([size], factor))),
      );
  let { parameters, gradient } = inputs;
  const gradientNorm = tf.sqrt(tf.sum(tf.square(gradient)));
  if (clipNorm > 0) {
    gradient = tf.mul(gradient, tf.minimum(tf.div(clipNorm, tf.add(gradientNorm, 1e-6)), 1));
  }
  if (!decaysWeights(settings)) gradient = tf.add(gradient, tf.mul(parameters, weightDecay));
  else parameters = tf.mul(parameters, tf.sub(1, tf.mul(learningRate, weightDecay)));
  if (name === 'sgd') {
    const velocity = tf.add(tf.mul(inputs.moment1, BETA1), gradient);
    const stride = tf.mul(tf.add(gradient, tf.mul(velocity, BETA1)), learningRate);
    return { parameters: tf.sub(parameters, stride), moment1: velocity, gradientNorm };
  }
  const moment1 = tf.add(tf.mul(inputs.moment1, BETA1), tf.mul(gradient, 1 - BETA1));
  const moment2 = tf.add(
    tf.mul(inputs.moment2 as tf.Tensor, BETA2),
    tf.mul(tf.square(gradient), 1 - BETA2),
  );
  const moment2Peak = amsgrad ? tf.maximum(inputs.moment2Peak as tf.Tensor, moment2) : moment2;
  const direction = tf.div(moment1, tf.add(tf.sqrt(moment2Peak), tf.mul(correction2, EPSILON)));
  let stride = tf.mul(direction, tf.div(correction2, correction1));
  if (name === 'muon') {
    const ahead = tf.add(tf.mul(moment1, BETA1), tf.mul(gradient, 1 - BETA1));
    stride = orthogonalised(ahead, runs, stride);
  }
  parameters = tf.sub(parameters, tf.mul(stride, learningRate));
  return { parameters, moment1, moment2, ...(amsgrad ? { moment2Peak } : {}), gradientNorm };
}

function sgdLoop(
  { parameters, gradient, moment1 }: Arrays,
  { clip, coupled, stride }: Factors,
): void {
  for (let i = 0; i < parameters.length; i++) {
    const g = gradient[i] * clip + parameters[i] * coupled;
    const velocity = (moment1[i] = moment1[i] * BETA1 + g);
    parameters[i] -= stride * (g + velocity * BETA1);
  }
}

/** Adam's moments and decay without its step. The look-ahead momentum takes the gradient's place. */
function muonLoop(arrays: Arrays, factors: Factors): void {
  adamInPlace(arrays, { ...factors, stride: 0 });
  const [{ gradient, moment1 }, share] = [arrays, factors.clip * (1 - BETA1)];
  for (let i = 0; i < gradient.length; i++) gradient[i] = moment1[i] * BETA1 + gradient[i] * share;
}

/**
 * The same step on arrays in this process's memory, which it overwrites. The engine would make twenty
 * passes, and copy every vector that it returns. `orthogonalise` runs `orthogonalised` for Muon.
 */
export async function optimizeInPlace(
  settings: OptimizerSettings,
  arrays: Arrays,
  scalars: StepScalars<number> & { gradientNorm: number },
  runs: ParameterGroup[],
  orthogonalise: (flat: Float32Array) => Promise<Float32Array>,
): Promise<void> {
  const { name, weightDecay, clipNorm } = settings;
  const { learningRate, correction1, correction2, gradientNorm } = scalars;
  const [loop, correction] =
    name === 'sgd' ? [sgdLoop, 1] : [adamInPlace, correction2 / correction1];
  let start = 0;
  const matrices: { start: number; end: number; rate: number }[] = [];
  for (const { size, factor, rows } of runs) {
    const rate = learningRate * factor;
    const isMatrix = name === 'muon' && rows !== undefined;
    if (isMatrix) matrices.push({ start, end: start + size, rate });
    (isMatrix ? muonLoop : loop)(
      mapValues(arrays as Required<Arrays>, (all) => all.subarray(start, start + size)),
      {
        clip: clipNorm > 0 ? Math.min(clipNorm / (gradientNorm + 1e-6), 1) : 1,
        coupled: decaysWeights(settings) ? 0 : weightDecay,
        kept: decaysWeights(settings) ? 1 - rate * weightDecay : 1,
        stride: rate * correction,
        floor: correction2 * EPSILON,
      },
    );
    start += size;
  }
  if (matrices.length === 0) return;
  const directions = await orthogonalise(arrays.gradient);
  for (const { start, end, rate } of matrices)
    addScaled(arrays.parameters.subarray(start, end), directions.subarray(start, end), -rate);
}
