// Adam (Kingma and Ba, 2015), AMSGrad, AdamW and SGD with Nesterov's momentum, as a function of flat vectors.
import * as tf from '@tensorflow/tfjs';

const BETA1 = 0.9;
const BETA2 = 0.999;
const EPSILON = 1e-8;

export interface OptimizerSettings {
  /** `adam` and `sgd` add weight decay to the gradient; `adamw` applies it to the weights. */
  name: 'adam' | 'adamw' | 'sgd';
  amsgrad: boolean;
  weightDecay: number;
  /** The largest norm of the whole gradient; 0 for no clipping. */
  clipNorm: number;
}

/** A stretch of the parameters, and what the learning rate is multiplied by there. */
export interface RateRun {
  size: number;
  factor: number;
}

type OptimizerState = Record<'parameters' | 'moment1', tf.Tensor> & {
  moment2?: tf.Tensor;
  moment2Peak?: tf.Tensor;
};

type StepScalars<T> = Record<'learningRate' | 'correction1' | 'correction2', T>;

export type OptimizerInputs = OptimizerState & StepScalars<tf.Tensor> & { gradient: tf.Tensor };

/** The vectors that the optimiser carries from step to step. They start at zero. */
export const momentNames = ({ name, amsgrad }: OptimizerSettings): string[] =>
  name === 'sgd'
    ? ['moment1']
    : amsgrad
      ? ['moment1', 'moment2', 'moment2Peak']
      : ['moment1', 'moment2'];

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
  runs: RateRun[] = [],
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
  if (name !== 'adamw') gradient = tf.add(gradient, tf.mul(parameters, weightDecay));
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
  const stride = tf.div(tf.mul(learningRate, correction2), correction1);
  parameters = tf.sub(parameters, tf.mul(direction, stride));
  return { parameters, moment1, moment2, ...(amsgrad ? { moment2Peak } : {}), gradientNorm };
}
