// A training step as two pure tfjs functions of flat vectors: the gradient, then the update.
// All state goes in and comes out as a few tensors, so that it can stay on a device.
import * as tf from '@tensorflow/tfjs';
import { sizeOf } from '../core/vectors.js';
import { adamStep, type OptimizerSettings } from '../engine/optimizer.js';
import type { ModelConfig } from '../models/config.js';
import type { Scope } from '../models/layers.js';
import { network, weightSpecs } from '../models/network.js';
import type { WeightSpec } from '../models/weights.js';
import type { Loss } from './losses/loss.js';

const BATCH_NORM_MOMENTUM = 0.1;

type Tensors = Record<string, tf.Tensor>;

/** The order of the weights in the two flat vectors. */
export interface Layout {
  parameters: WeightSpec[];
  statistics: WeightSpec[];
}

export function layoutOf(config: ModelConfig, objective: Loss): Layout {
  const specs = [...weightSpecs(config), ...(objective.weights ?? [])];
  return {
    parameters: specs.filter(({ isStatistic }) => !isStatistic),
    statistics: specs.filter(({ isStatistic }) => isStatistic),
  };
}

function unflatten(specs: WeightSpec[], flat: tf.Tensor): Tensors {
  const parts = tf.split(
    flat,
    specs.map(({ shape }) => sizeOf(shape)),
  );
  return Object.fromEntries(specs.map(({ name, shape }, i) => [name, tf.reshape(parts[i], shape)]));
}

/** How far the embeddings lie from their mean: near 1 when spread out, and 0 when collapsed. */
const spreadOf = (embedding: tf.Tensor): tf.Tensor =>
  tf.sub(1, tf.sum(tf.square(tf.mean(embedding, 0))));

/**
 * Takes `parameters`, `statistics`, `waveform`, `timeMask`, `frequencyMask` and what the objective
 * feeds. Returns `loss`, `spread`, `gradient` and `nextStatistics`.
 */
export function gradientStep(
  config: ModelConfig,
  layout: Layout,
  objective: Loss,
  inputs: Tensors,
): Tensors {
  const kept: Tensors = {};
  const { value, grad } = tf.valueAndGrad((parameters) => {
    const weights = unflatten(layout.parameters, parameters);
    const scope: Scope = {
      weight: ({ name }) => weights[name],
      observe: ({ name }, value) => (kept[name] = value),
    };
    const outputs = network(
      scope,
      config,
      inputs.waveform,
      tf.mul(inputs.timeMask, inputs.frequencyMask),
    );
    kept.spread = tf.keep(spreadOf(outputs.embedding));
    return objective.compute(outputs, inputs, scope);
  })(inputs.parameters);
  const observed = tf.concat(layout.statistics.map(({ name }) => kept[name]));
  const nextStatistics = towards(inputs.statistics, observed, BATCH_NORM_MOMENTUM);
  const spread = tf.clone(kept.spread);
  tf.dispose(kept);
  return { loss: value, spread, gradient: grad, nextStatistics };
}

function towards(from: tf.Tensor, to: tf.Tensor, rate: tf.Tensor | number): tf.Tensor {
  return tf.add(from, tf.mul(tf.sub(to, from), rate));
}

/** The optimiser's step and, if `inputs` holds them, the moving averages of the weights. */
export function updateStep(settings: OptimizerSettings, inputs: Tensors): Tensors {
  const next = adamStep(settings, inputs);
  if (!inputs.averageParameters) return next;
  return {
    ...next,
    averageParameters: towards(inputs.averageParameters, next.parameters, inputs.averagingRate),
    averageStatistics: towards(inputs.averageStatistics, inputs.statistics, inputs.averagingRate),
  };
}
