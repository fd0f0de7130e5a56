// Adam (Kingma and Ba, 2015), AMSGrad, AdamW, Muon and SGD with Nesterov's momentum, as a function of
// flat vectors.
import * as tf from '@tensorflow/tfjs';
import { mapValues } from '../../core/collections.js';
import { addScaled } from '../../core/vectors.js';
import { adamInPlace, type Arrays, BETA1, BETA2, type StepFactors } from './adam.js';
import { orthogonalised, type Segment } from './orthogonalise.js';

const EPSILON = 1e-8;

export interface OptimizerSettings {
  /**
   * `adam` and `sgd` add weight decay to the gradient; `adamw` applies it to the weights. `muon` is
   * `adamw`, except for the groups that have `rows`: those follow their momentum, orthogonalised.
   */
  name: 'adam' | 'adamw' | 'muon' | 'sgd';
  amsgrad: boolean;
  weightDecay: number;
  /** The largest norm of the whole gradient; 0 for no clipping. */
  clipNorm: number;
}

/** A segment of the parameters, with a multiplier of the learning rate. */
export interface ParameterGroup extends Segment {
  rateScale: number;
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

/** One step. `gradientNorm` is the norm before clipping. */
export function optimizerStep(
  settings: OptimizerSettings,
  inputs: OptimizerInputs,
  groups: ParameterGroup[] = [],
): OptimizerState & { gradientNorm: tf.Tensor } {
  const { name, amsgrad, weightDecay, clipNorm } = settings;
  const { correction1, correction2 } = inputs;
  const learningRate = groups.every(({ rateScale }) => rateScale === 1)
    ? inputs.learningRate
    : tf.mul(
        inputs.learningRate,
        tf.concat(groups.map(({ size, rateScale }) => tf.fill([size], rateScale))),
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
    const stepSize = tf.mul(tf.add(gradient, tf.mul(velocity, BETA1)), learningRate);
    return { parameters: tf.sub(parameters, stepSize), moment1: velocity, gradientNorm };
  }
  const moment1 = tf.add(tf.mul(inputs.moment1, BETA1), tf.mul(gradient, 1 - BETA1));
  const moment2 = tf.add(
    tf.mul(inputs.moment2 as tf.Tensor, BETA2),
    tf.mul(tf.square(gradient), 1 - BETA2),
  );
  const moment2Peak = amsgrad ? tf.maximum(inputs.moment2Peak as tf.Tensor, moment2) : moment2;
  const direction = tf.div(moment1, tf.add(tf.sqrt(moment2Peak), tf.mul(correction2, EPSILON)));
  let stepSize = tf.mul(direction, tf.div(correction2, correction1));
  if (name === 'muon') {
    const lookAhead = tf.add(tf.mul(moment1, BETA1), tf.mul(gradient, 1 - BETA1));
    stepSize = orthogonalised(lookAhead, groups, stepSize);
  }
  parameters = tf.sub(parameters, tf.mul(stepSize, learningRate));
  return { parameters, moment1, moment2, ...(amsgrad ? { moment2Peak } : {}), gradientNorm };
}

function sgdLoop(
  { parameters, gradient, moment1 }: Arrays,
  { clipScale, l2Decay, stepSize }: StepFactors,
): void {
  for (let i = 0; i < parameters.length; i++) {
    const g = gradient[i] * clipScale + parameters[i] * l2Decay;
    const velocity = (moment1[i] = moment1[i] * BETA1 + g);
    parameters[i] -= stepSize * (g + velocity * BETA1);
  }
}

/** Adam's moments and decay without its step. The look-ahead momentum takes the gradient's place. */
function muonLoop(arrays: Arrays, factors: StepFactors): void {
  adamInPlace(arrays, { ...factors, stepSize: 0 });
  const [{ gradient, moment1 }, gradientScale] = [arrays, factors.clipScale * (1 - BETA1)];
  for (let i = 0; i < gradient.length; i++)
    gradient[i] = moment1[i] * BETA1 + gradient[i] * gradientScale;
}

/**
 * The same step on arrays in host memory, which it overwrites. The engine would make twenty
 * passes, and copy every vector that it returns. `orthogonalise` runs `orthogonalised` for Muon.
 */
export async function optimizeInPlace(
  settings: OptimizerSettings,
  arrays: Arrays,
  scalars: StepScalars<number> & { gradientNorm: number },
  groups: ParameterGroup[],
  orthogonalise: (flat: Float32Array) => Promise<Float32Array>,
): Promise<void> {
  const { name, weightDecay, clipNorm } = settings;
  const { learningRate, correction1, correction2, gradientNorm } = scalars;
  const [loop, correction] =
    name === 'sgd' ? [sgdLoop, 1] : [adamInPlace, correction2 / correction1];
  let start = 0;
  const matrices: { start: number; end: number; rate: number }[] = [];
  for (const { size, rateScale, rows } of groups) {
    const rate = learningRate * rateScale;
    const isMatrix = name === 'muon' && rows !== undefined;
    if (isMatrix) matrices.push({ start, end: start + size, rate });
    (isMatrix ? muonLoop : loop)(
      mapValues(arrays as Required<Arrays>, (all) => all.subarray(start, start + size)),
      {
        clipScale: clipNorm > 0 ? Math.min(clipNorm / (gradientNorm + 1e-6), 1) : 1,
        l2Decay: decaysWeights(settings) ? 0 : weightDecay,
        decayFactor: decaysWeights(settings) ? 1 - rate * weightDecay : 1,
        stepSize: rate * correction,
        epsilon: correction2 * EPSILON,
      },
    );
    start += size;
  }
  if (matrices.length === 0) return;
  const directions = await orthogonalise(arrays.gradient);
  for (const { start, end, rate } of matrices)
    addScaled(arrays.parameters.subarray(start, end), directions.subarray(start, end), -rate);
}
