// Layers that own named weights. Names and shapes are SpeechBrain's, so that its weights load.
import * as tf from '@tensorflow/tfjs';
import { batchNorm, type Norm, normalise } from '../nn/batch-norm.js';
import { convRelu, convReluNorm } from '../nn/fused-layers.js';
import type { WeightSpec } from './weights.js';

/** What a layer is given: its weights, and in training a place to report batch statistics. */
export interface Scope {
  weight: (spec: WeightSpec) => tf.Tensor;
  /** Present in training only. Owns the tensor that it is handed. */
  observe?: (spec: WeightSpec, batchValue: tf.Tensor) => void;
  /** In training, the weights that stay as they are. A frozen batch norm uses its stored statistics. */
  isFrozen?: (name: string) => boolean;
  /** Present for a spoof head that reads layers. A backbone passes it the layers' outputs, as [1, channels, clips, frames]. */
  tap?: (frames: tf.Tensor) => void;
}

/** Weight and bias of a convolution, initialised as PyTorch does. */
export function convWeights(
  scope: Scope,
  name: string,
  inputs: number,
  outputs: number,
  taps = 1,
): [tf.Tensor, tf.Tensor] {
  const init = { uniform: 1 / Math.sqrt(inputs * taps) };
  return [
    scope.weight({ name: `${name}.conv.weight`, shape: [outputs, inputs, taps], init }),
    scope.weight({ name: `${name}.conv.bias`, shape: [outputs], init }),
  ];
}

export function normWeights(
  { weight, observe, isFrozen }: Scope,
  name: string,
  channels: number,
  isAffine = true,
): { training: Norm } | { stored: [tf.Tensor, tf.Tensor, tf.Tensor, tf.Tensor] } {
  const spec = (key: string, constant: number, isStatistic = false): WeightSpec => {
    return { name: `${name}.norm.${key}`, shape: [channels], init: { constant }, isStatistic };
  };
  const [gain, shift] = isAffine
    ? [weight(spec('weight', 1)), weight(spec('bias', 0))]
    : [tf.ones([channels]), tf.zeros([channels])];
  const [mean, variance] = [spec('running_mean', 0, true), spec('running_var', 1, true)];
  if (!observe || isFrozen?.(mean.name))
    return { stored: [gain, shift, weight(mean), weight(variance)] };
  const report: Norm['observe'] = (batchMean, batchVariance) => {
    observe(mean, batchMean);
    observe(variance, batchVariance);
  };
  return { training: { gain, shift, observe: report } };
}

/** Batch norm. Without `isAffine`, it has no learnt gain and shift. */
export function norm(scope: Scope, name: string, x: tf.Tensor, isAffine = true): tf.Tensor {
  const weights = normWeights(scope, name, x.shape[1] as number, isAffine);
  return 'training' in weights ? batchNorm(x, weights.training) : normalise(x, ...weights.stored);
}

/** Batch norm, then ReLU. */
export function normRelu(scope: Scope, name: string, x: tf.Tensor): tf.Tensor {
  const weights = normWeights(scope, name, x.shape[1] as number);
  return 'training' in weights
    ? batchNorm(x, weights.training, { relu: true })
    : tf.relu(normalise(x, ...weights.stored));
}

interface UnitOptions {
  taps?: number;
  dilation?: number;
  /** More input channels that are the same in every frame: [1, channels, clips, 1]. */
  context?: tf.Tensor;
}

/** Convolution, ReLU, batch norm. */
export function unit(
  scope: Scope,
  name: string,
  x: tf.Tensor,
  outputs: number,
  { taps = 1, dilation = 1, context }: UnitOptions = {},
): tf.Tensor {
  const [inputs, contextChannels] = [x.shape[1] as number, context?.shape[1] ?? 0];
  const [fullWeight, bias] = convWeights(
    scope,
    `${name}.conv`,
    inputs + contextChannels,
    outputs,
    taps,
  );
  let weight = fullWeight;
  let offset: tf.Tensor | undefined;
  if (context) {
    // The context is projected once for each clip, instead of being repeated over time.
    const parts = tf.split(fullWeight, [inputs, contextChannels], 1);
    const projected = tf.matMul(
      tf.reshape(parts[1], [outputs, contextChannels]),
      tf.reshape(context, [contextChannels, -1]),
    );
    [weight, offset] = [parts[0], tf.reshape(projected, [1, outputs, -1, 1])];
  }
  const conv = { weight, bias, dilation, offset };
  const weights = normWeights(scope, `${name}.norm`, outputs);
  return 'training' in weights
    ? convReluNorm(x, conv, weights.training)
    : normalise(convRelu(x, conv), ...weights.stored);
}
