// The whole model, from waveform to embedding: the one definition that is trained and exported.
import * as tf from '@tensorflow/tfjs';
import { SAMPLE_RATE } from '../audio/limits.js';
import { CHANNELS, convolve, TIME } from '../engine/convolution.js';
import { unitRows } from '../engine/pooling.js';
import { trace } from '../engine/tracer.js';
import type { OnnxGraph } from '../formats/onnx/onnx.js';
import { isEncoder, type ModelConfig } from './config.js';
import { ecapa } from './backbones/ecapa.js';
import { encode, mixLayers } from './frontends/encoders/features.js';
import { extractFeatures } from './frontends/spectral.js';
import { convWeights, type Scope } from './layers.js';
import { resnet34 } from './backbones/resnet.js';
import type { StoredWeights, WeightSpec } from './weights.js';

/** Each takes features to pooled statistics. */
const BACKBONES = { 'ecapa-tdnn': ecapa, resnet34 };

export interface NetworkOutputs {
  /** [clips, size], each row of unit length. */
  embedding: tf.Tensor;
  /** The embedding before it is scaled to unit length. */
  projection: tf.Tensor;
  /** [clips]: the logit that a clip is a fake. */
  spoof?: tf.Tensor;
}

/** One hidden layer over the pooled statistics, which keep detail that the embedding drops. */
function spoofHead(scope: Scope, pooled: tf.Tensor, width: number): tf.Tensor {
  const inputs = pooled.shape[CHANNELS] as number;
  const hidden = tf.relu(convolve(pooled, ...convWeights(scope, 'spoof.hidden', inputs, width)));
  return tf.reshape(convolve(hidden, ...convWeights(scope, 'spoof.out', width, 1)), [-1]);
}

/** Replaces the features where `mask` is 0 by their mean over time. */
function masked(features: tf.Tensor, mask: tf.Tensor): tf.Tensor {
  const mean = tf.mean(features, TIME, true);
  return tf.add(tf.mul(tf.sub(features, mean), mask), mean);
}

/** The model behind its front end. `features` is [1, features, clips, frames]. */
export function fromFeatures(
  scope: Scope,
  config: ModelConfig,
  features: tf.Tensor,
): NetworkOutputs {
  const { name, embeddingSize, softplus } = config.model;
  const pooled = BACKBONES[name](scope, features, config.model);
  const last = convolve(
    pooled,
    ...convWeights(scope, 'fc', pooled.shape[CHANNELS] as number, embeddingSize),
  );
  const linear = tf.transpose(tf.reshape(last, [embeddingSize, -1]));
  const embedding = softplus ? tf.softplus(linear) : linear;
  return {
    embedding: unitRows(embedding),
    projection: embedding,
    ...(config.model.spoofHead && { spoof: spoofHead(scope, pooled, config.model.bottleneck) }),
  };
}

/**
 * `input` is a waveform [clips, samples], or what `encode` made of it earlier. Training hides parts
 * of the features with `mask`.
 */
export function network(
  scope: Scope,
  config: ModelConfig,
  input: tf.Tensor | tf.Tensor[],
  mask?: tf.Tensor,
): NetworkOutputs {
  const { frontend } = config;
  const features = isEncoder(frontend.name)
    ? mixLayers(scope, frontend, Array.isArray(input) ? input : encode(scope, frontend, input))
    : extractFeatures(input as tf.Tensor, frontend);
  return fromFeatures(scope, config, mask ? masked(features, mask) : features);
}

interface GraphOptions {
  /** By default those that an exported model has. */
  outputs?: readonly (keyof NetworkOutputs)[];
  /** The waveform's shape while tracing. It leaves no mark on the graph. */
  shape?: number[];
}

function traceNetwork(
  config: ModelConfig,
  weight: Scope['weight'],
  { outputs = ['embedding', 'spoof'], shape = [1, SAMPLE_RATE] }: GraphOptions = {},
): OnnxGraph {
  const compute = ({ waveform }: { waveform: tf.Tensor }): Record<string, tf.Tensor> => {
    const all = network({ weight }, config, waveform);
    return Object.fromEntries(outputs.flatMap((name) => (all[name] ? [[name, all[name]]] : [])));
  };
  return trace({ waveform: { shape, free: ['batch', 'samples'] } }, compute, {
    freeOutputAxes: ['batch'],
  });
}

/** Every weight that the model asks for, in the order of use. */
export function weightSpecs(config: ModelConfig): WeightSpec[] {
  const specs: WeightSpec[] = [];
  const record = (spec: WeightSpec): tf.Tensor => {
    specs.push(spec);
    return tf.zeros(spec.shape);
  };
  traceNetwork(config, record);
  return specs;
}

/** The inference graph, with its weights inside. */
export function inferenceGraph(
  { config, weights }: StoredWeights,
  options?: GraphOptions,
): OnnxGraph {
  return traceNetwork(config, ({ name, shape }) => tf.tensor(weights[name].data, shape), options);
}
