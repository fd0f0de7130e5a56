// The whole model, from waveform to embedding: the one definition that is trained and exported.
import * as tf from '@tensorflow/tfjs';
import { SAMPLE_RATE } from '../audio/limits.js';
import { CHANNELS, convolve, TIME } from '../engine/convolution.js';
import { unitRows } from '../engine/pooling.js';
import { trace } from '../engine/tracer.js';
import type { OnnxGraph } from '../formats/onnx.js';
import type { ModelConfig } from './config.js';
import { ecapa } from './ecapa.js';
import { extractFeatures } from './frontend.js';
import { convWeights, type Scope } from './layers.js';
import type { Weights, WeightSpec } from './weights.js';

export interface NetworkOutputs {
  /** [clips, size], each row of unit length. */
  embedding: tf.Tensor;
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

/** `waveform` is [clips, samples]. Training hides parts of the features with `mask`. */
export function network(
  scope: Scope,
  config: ModelConfig,
  waveform: tf.Tensor,
  mask?: tf.Tensor,
): NetworkOutputs {
  const features = extractFeatures(waveform, config.frontend);
  const { embedding, pooled } = ecapa(
    scope,
    mask ? masked(features, mask) : features,
    config.model,
  );
  return {
    embedding: unitRows(embedding),
    ...(config.model.spoofHead && { spoof: spoofHead(scope, pooled, config.model.bottleneck) }),
  };
}

function traceNetwork(config: ModelConfig, weight: Scope['weight'], shape: number[]): OnnxGraph {
  return trace(
    { waveform: { shape, free: ['batch', 'samples'] } },
    ({ waveform }) => ({ ...network({ weight }, config, waveform) }),
    ['batch'],
  );
}

/** Every weight that the model asks for, in the order of use. */
export function weightSpecs(config: ModelConfig): WeightSpec[] {
  const specs: WeightSpec[] = [];
  const record = (spec: WeightSpec): tf.Tensor => {
    specs.push(spec);
    return tf.zeros(spec.shape);
  };
  traceNetwork(config, record, [1, SAMPLE_RATE]);
  return specs;
}

/** The inference graph with its weights inside. The shape it is traced at leaves no mark on it. */
export function inferenceGraph(
  config: ModelConfig,
  weights: Weights,
  traceShape = [1, SAMPLE_RATE],
): OnnxGraph {
  return traceNetwork(
    config,
    ({ name, shape }) => tf.tensor(weights[name].data, shape),
    traceShape,
  );
}
