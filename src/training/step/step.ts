// A training step as pure tfjs functions of flat vectors: the gradient, then the update.
// All state goes in and comes out as a few tensors, so that it can stay on a device.
import * as tf from '@tensorflow/tfjs';
import { sizeOf } from '../../core/vectors.js';
import {
  optimizerStep,
  type OptimizerInputs,
  type OptimizerSettings,
  type ParameterGroup,
} from '../optim/optimizer.js';
import type { ModelConfig } from '../../inference/model-config.js';
import type { Scope } from '../../models/layers.js';
import { abovePooling, unstackLayers, network, type NetworkOutputs } from '../../models/network.js';
import type { Weights, WeightSpec } from '../../models/weights.js';
import type { Objective } from '../losses/objective.js';
import type { Batch, Fed, NetworkInputs } from '../data/batch.js';
import type { Layout } from './layout.js';
import { reverberated } from './rooms.js';
import type { LossInputs } from '../losses/loss.js';

export const BATCH_NORM_MOMENTUM = 0.1;

/** Tensors by the names of weights. */
type Tensors = Record<string, tf.Tensor>;

type Named<Name extends string> = Record<Name, tf.Tensor>;

/** The flat weights, and maybe a sum of gradients to add to. */
type Differentiated = Named<'parameters'> & { sum?: tf.Tensor };

export type GradientInputs = Differentiated & Batch<tf.Tensor>;
export type ChunkInputs = Named<'parameters'> & NetworkInputs<tf.Tensor>;
export type LossStepInputs = Differentiated & Fed<tf.Tensor> & Named<'outputs'>;
export type BackwardInputs = Differentiated & NetworkInputs<tf.Tensor> & Named<'dOutputs'>;
export type UpdateInputs = OptimizerInputs &
  Named<'statistics' | 'batchStatistics' | 'averagingRate'> &
  Partial<Named<'averageParameters' | 'averageStatistics'>>;

/** What the functions below are traced for. `weight` is a batch's weight in an accumulated gradient. */
export interface Setup {
  config: ModelConfig;
  layout: Layout;
  objective: Objective;
  /** The values of `layout.frozen`. They are constants of the step. */
  frozen?: Weights;
  weight?: number;
}

function unflatten(specs: WeightSpec[], flat: tf.Tensor): Tensors {
  // tfjs cannot differentiate a split into one part.
  const parts =
    specs.length === 1
      ? [flat]
      : tf.split(
          flat,
          specs.map(({ shape }) => sizeOf(shape)),
        );
  return Object.fromEntries(specs.map(({ name, shape }, i) => [name, tf.reshape(parts[i], shape)]));
}

/** How far the embeddings lie from their mean: near 1 when spread out, and 0 when collapsed. */
const spreadOf = (embedding: tf.Tensor): tf.Tensor =>
  tf.sub(1, tf.sum(tf.square(tf.mean(embedding, 0))));

function scopeOf(specs: WeightSpec[], flat: tf.Tensor, frozen: Weights = {}): Scope {
  const weights = unflatten(specs, flat);
  return {
    weight: ({ name, shape }) => weights[name] ?? tf.tensor(frozen[name].data, shape),
    isFrozen: (name) => name in frozen,
  };
}

/** The network as in training. Its batch statistics go into `batchStatistics`, which the caller disposes of. */
function forward(
  config: ModelConfig,
  scope: Scope,
  inputs: NetworkInputs<tf.Tensor>,
  batchStatistics: Tensors,
): NetworkOutputs {
  const observe: Scope['observe'] = ({ name }, value) => (batchStatistics[name] = value);
  const { responses, states, pooled, tapped, timeMask, frequencyMask } = inputs;
  if (pooled) return abovePooling({ ...scope, observe }, config, { pooled, tapped });
  const waveform = inputs.waveform as tf.Tensor;
  const audio = responses ? reverberated(waveform, responses) : waveform;
  const input = states ? unstackLayers(states) : audio;
  return network(
    { ...scope, observe },
    config,
    input,
    tf.mul(timeMask as tf.Tensor, frequencyMask as tf.Tensor),
  );
}

/** With every batch norm frozen it is a lone zero, since not every device takes an empty tensor. */
const flatStatistics = ({ statistics }: Layout, batchStatistics: Tensors): tf.Tensor =>
  statistics.length === 0
    ? tf.zeros([1])
    : tf.concat(statistics.map(({ name }) => batchStatistics[name]));

/** Adds `weight` times a gradient to the `sum` in `inputs`, if there is one. */
function accumulate(gradient: tf.Tensor, { sum }: Differentiated, weight = 1): tf.Tensor {
  const weighted = weight === 1 ? gradient : tf.mul(gradient, weight);
  return sum ? tf.add(sum, weighted) : weighted;
}

/** The loss of a batch and its gradient. `batchStatistics` holds the batch statistics, and the objective reads `measures`. */
export function gradientStep(
  { config, layout, objective, frozen, weight }: Setup,
  inputs: GradientInputs,
): Named<'loss' | 'spread' | 'measures' | 'gradient' | 'batchStatistics'> {
  const captured: Tensors = {};
  const { value, grad } = tf.valueAndGrad((parameters) => {
    const scope = scopeOf(layout.parameters, parameters, frozen);
    const outputs = forward(config, scope, inputs, captured);
    captured.spread = tf.keep(spreadOf(outputs.embedding));
    return objective.compute(
      outputs,
      inputs,
      scope,
      (values) => (captured.measures = tf.keep(values)),
    );
  })(inputs.parameters);
  const results = {
    loss: value,
    spread: tf.clone(captured.spread),
    measures: tf.clone(captured.measures),
    gradient: accumulate(grad, inputs, weight),
    batchStatistics: flatStatistics(layout, captured),
  };
  tf.dispose(captured);
  return results;
}

// Gradient caching (Gao et al., 2021) does the same in three parts, so that a batch can be cut into
// chunks. Between them go `outputs`: each clip's embedding, then its spoof logit if it has one.

const joinOutputs = ({ embedding, spoof }: NetworkOutputs): tf.Tensor =>
  spoof ? tf.concat([embedding, tf.expandDims(spoof, 1)], 1) : embedding;

function splitOutputs({ model }: ModelConfig, outputs: tf.Tensor): LossInputs {
  if (!model.spoofHead) return { embedding: outputs };
  const [embedding, spoof] = tf.split(outputs, [model.embeddingSize, 1], 1);
  return { embedding, spoof: tf.reshape(spoof, [-1]) };
}

/** From `parameters` and a chunk to its `outputs` and `batchStatistics` statistics. */
export function embedChunk(
  { config, layout, frozen }: Setup,
  inputs: ChunkInputs,
): Named<'outputs' | 'batchStatistics'> {
  const captured: Tensors = {};
  const outputs = joinOutputs(
    forward(config, scopeOf(layout.parameters, inputs.parameters, frozen), inputs, captured),
  );
  const batchStatistics = flatStatistics(layout, captured);
  tf.dispose(captured);
  return { outputs, batchStatistics };
}

/**
 * From the whole batch's `outputs` to `loss`, `spread`, `dOutputs`, and the `gradient` of the losses' own
 * weights. That gradient is divided by `worldSize`, as every rank computes it and all-reduce sums them.
 */
export function lossStep(
  { config, layout, objective, weight = 1 }: Setup,
  inputs: LossStepInputs,
  worldSize = 1,
): Named<'loss' | 'spread' | 'measures' | 'dOutputs' | 'gradient'> {
  const captured: Tensors = {};
  const lossWeights = objective.weights ?? [];
  const size = lossWeights.reduce((sum, { shape }) => sum + sizeOf(shape), 0);
  const offset = layout.parameters.reduce((sum, { shape }) => sum + sizeOf(shape), 0) - size;
  const {
    value,
    grads: [dOutputs, dLossWeights],
  } = tf.valueAndGrads((outputs, flat) =>
    objective.compute(
      splitOutputs(config, outputs),
      inputs,
      flat ? scopeOf(lossWeights, flat) : ({} as Scope),
      (values) => (captured.measures = tf.keep(values)),
    ),
  )([inputs.outputs, ...(size > 0 ? [tf.slice(inputs.parameters, [offset], [size])] : [])]);
  const gradient = dLossWeights
    ? tf.pad(dLossWeights, [[offset, 0]])
    : tf.mul(inputs.parameters, 0);
  const measures = tf.clone(captured.measures);
  tf.dispose(captured);
  return {
    loss: value,
    measures,
    spread: spreadOf(splitOutputs(config, inputs.outputs).embedding),
    dOutputs: tf.mul(dOutputs, weight),
    gradient: accumulate(gradient, inputs, weight / worldSize),
  };
}

/** From `parameters`, a chunk, its `dOutputs` and maybe a `sum`, to the `gradient`. */
export function backpropagateChunk(
  { config, layout, frozen }: Setup,
  inputs: BackwardInputs,
): Named<'gradient'> {
  const captured: Tensors = {};
  const gradient = tf.grad((parameters) =>
    joinOutputs(forward(config, scopeOf(layout.parameters, parameters, frozen), inputs, captured)),
  )(inputs.parameters, inputs.dOutputs);
  tf.dispose(captured);
  return { gradient: accumulate(gradient, inputs) };
}

function lerp(from: tf.Tensor, to: tf.Tensor, rate: tf.Tensor | number): tf.Tensor {
  return tf.add(from, tf.mul(tf.sub(to, from), rate));
}

/** The optimiser's step, the running `statistics` and, if `inputs` holds them, the moving averages. */
export function updateStep(
  settings: OptimizerSettings,
  inputs: UpdateInputs,
  groups?: ParameterGroup[],
): Partial<UpdateInputs> & Named<'gradientNorm'> {
  const next = optimizerStep(settings, inputs, groups);
  const statistics = lerp(inputs.statistics, inputs.batchStatistics, BATCH_NORM_MOMENTUM);
  if (!inputs.averageParameters || !inputs.averageStatistics) return { ...next, statistics };
  return {
    ...next,
    statistics,
    averageParameters: lerp(inputs.averageParameters, next.parameters, inputs.averagingRate),
    averageStatistics: lerp(inputs.averageStatistics, statistics, inputs.averagingRate),
  };
}
