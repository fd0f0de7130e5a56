// The whole model, from waveform to embedding: the one definition that is trained and exported.
import { isDeepStrictEqual } from 'node:util';
import * as tf from '@tensorflow/tfjs';
import { SAMPLE_RATE } from '../audio/limits.js';
import { InputError } from '../core/errors.js';
import { CHANNELS, convolve, TIME } from '../nn/convolution.js';
import { toBf16, toFp32 } from '../nn/mixed-precision.js';
import { statistics, unitRows } from '../nn/pooling.js';
import { trace } from '../tracer/tracer.js';
import type { OnnxGraph } from '../graph/onnx.js';
import { BACKBONES } from './backbones/table.js';
import { companionEmbedding, concatEmbeddings } from './companion.js';
import type { FrontendConfig, ModelConfig } from '../inference/model-config.js';
import { mixLayers } from './frontends/encoders/features.js';
import { FRONTENDS } from './frontends/table.js';
import { convWeights, type Scope } from './layers.js';
import { spectralStatistics } from './spectral-statistics.js';
import { fittedHead, layersHead, pooledHead, usualSpectrum } from './spoof-head.js';
import type { StoredWeights, Weights, WeightSpec } from './weights.js';

export interface NetworkOutputs {
  /** [clips, size], each row of unit length. */
  embedding: tf.Tensor;
  /** The embedding before it is scaled to unit length. */
  projection: tf.Tensor;
  /** [clips]: the spoof logit, which is higher for a fake. */
  spoof?: tf.Tensor;
  /** [clips]: the distance from what a fitted head was fitted on. */
  novelty?: tf.Tensor;
}

/** Replaces the features where `mask` is 0 by their mean over time. */
function masked(features: tf.Tensor, mask: tf.Tensor): tf.Tensor {
  const mean = tf.mean(features, TIME, true);
  return tf.add(tf.mul(tf.sub(features, mean), mask), mean);
}

function extract(scope: Scope, config: FrontendConfig, waveform: tf.Tensor): tf.Tensor {
  const features = FRONTENDS.get(config.name).extract(waveform, { ...config }, scope);
  if (features.rank === 4 && features.shape[2] === waveform.shape[0]) return features;
  throw new InputError(
    `the front end ${config.name} must give [1, features, clips, frames], not [${features.shape}]`,
  );
}

/** How many features and frames a front end makes of so many samples. */
export function featureShape(
  config: FrontendConfig,
  samples: number,
): { features: number; frames: number } {
  if (config.shape) {
    const { width, windowSamples, hopSamples } = config.shape;
    return { features: width, frames: 1 + Math.floor((samples - windowSamples) / hopSamples) };
  }
  const { outputs } = trace({ waveform: { shape: [1, samples] } }, ({ waveform }) => ({
    features: extract({ weight: ({ shape }) => tf.zeros(shape) }, config, waveform),
  }));
  const [, features, , frames] = outputs[0].shape as number[];
  return { features, frames };
}

/** The outputs of pooling over time: [1, size, clips, 1] each. */
export type Pooled<T = tf.Tensor> = {
  /** The backbone's statistics, then any companion's embedding. */
  pooled: T;
  /** For a spoof head that reads layers. */
  tapped?: T;
};

function pool(
  scope: Scope,
  { frontend, model }: ModelConfig,
  features: tf.Tensor,
  waveform?: tf.Tensor,
): Pooled {
  const taps: tf.Tensor[] = [];
  const tap = model.spoofLayers
    ? (frames: tf.Tensor) => void taps.push(statistics(frames))
    : undefined;
  if (frontend.shape) tap?.(features);
  const pooled = toFp32(
    BACKBONES.get(model.name).pool(toBf16(features), { ...model }, { ...scope, tap }),
  );
  if (pooled.rank !== 4 || String(pooled.shape.slice(2)) !== `${features.shape[2]},1`)
    throw new InputError(
      `the backbone ${model.name} must give [1, size, clips, 1], not [${pooled.shape}]`,
    );
  const joined = model.companion
    ? tf.concat([pooled, companionEmbedding(scope, model.companion, features)], CHANNELS)
    : pooled;
  if (!tap) return { pooled: joined };
  const layers = taps.length > 0 ? tf.concat(taps, CHANNELS) : pooled;
  if (!model.spoofFitted) return { pooled: joined, tapped: layers };
  const spectral = waveform ? spectralStatistics(waveform) : usualSpectrum(scope, layers);
  return { pooled: joined, tapped: tf.concat([layers, spectral], CHANNELS) };
}

/** The model up to its pooling, from a waveform [clips, samples]. */
const belowPooling = (scope: Scope, config: ModelConfig, waveform: tf.Tensor): Pooled =>
  pool(scope, config, extract(scope, config.frontend, waveform), waveform);

export function abovePooling(
  scope: Scope,
  config: ModelConfig,
  { pooled: joined, tapped }: Pooled,
): NetworkOutputs {
  const { name, embeddingSize, softplus, spoofHead, spoofFitted, bottleneck, companion } =
    config.model;
  const [size, companionSize] = [joined.shape[CHANNELS] as number, companion?.model.embeddingSize];
  const [pooled, companionOutput] = companionSize
    ? tf.split(joined, [size - companionSize, companionSize], CHANNELS)
    : [joined];
  const own = BACKBONES.get(name).project?.(pooled, { ...config.model }, scope) ?? pooled;
  const hidden = companion ? concatEmbeddings(scope, companion, own, companionOutput) : own;
  const last = convolve(
    hidden,
    ...convWeights(scope, 'fc', hidden.shape[CHANNELS] as number, embeddingSize),
  );
  const linear = tf.transpose(tf.reshape(last, [embeddingSize, -1]));
  const embedding = softplus ? tf.softplus(linear) : linear;
  return {
    embedding: unitRows(embedding),
    projection: embedding,
    ...(spoofHead &&
      (tapped && spoofFitted
        ? fittedHead(scope, tapped)
        : { spoof: tapped ? layersHead(scope, tapped) : pooledHead(scope, pooled, bottleneck) })),
  };
}

/**
 * The model after its front end. `features` is [1, features, clips, frames]. Without the `waveform`,
 * a fitted spoof head takes its spectrum to be a usual one.
 */
export const fromFeatures = (
  scope: Scope,
  config: ModelConfig,
  features: tf.Tensor,
  waveform?: tf.Tensor,
): NetworkOutputs => abovePooling(scope, config, pool(scope, config, features, waveform));

/** An encoder's states [clips, frames, layers, width], as `network` takes them. */
export const unstackLayers = (states: tf.Tensor): tf.Tensor[] =>
  tf.split(states, states.shape[2] as number, 2).map((state) => tf.squeeze(state, [2]));

/**
 * `input` is a waveform [clips, samples], or what `encode` made of it earlier. `mask` is the
 * SpecAugment mask of training.
 */
export function network(
  scope: Scope,
  config: ModelConfig,
  input: tf.Tensor | tf.Tensor[],
  mask?: tf.Tensor,
): NetworkOutputs {
  const { frontend } = config;
  const features = Array.isArray(input)
    ? mixLayers(scope, frontend, input)
    : extract(scope, frontend, input);
  const waveform = Array.isArray(input) ? undefined : input;
  return fromFeatures(scope, config, mask ? masked(features, mask) : features, waveform);
}

interface GraphOptions {
  /** By default those that an exported model has. */
  outputs?: readonly (keyof NetworkOutputs)[];
  /** The waveform's shape while tracing. The graph must not depend on it. */
  shape?: number[];
}

function traceNetwork(
  config: ModelConfig,
  weight: Scope['weight'],
  { outputs = ['embedding', 'spoof', 'novelty'], shape = [2, SAMPLE_RATE] }: GraphOptions = {},
): OnnxGraph {
  const compute = ({ waveform }: { waveform: tf.Tensor }): Record<string, tf.Tensor> => {
    const all = network({ weight }, config, waveform);
    return Object.fromEntries(outputs.flatMap((name) => (all[name] ? [[name, all[name]]] : [])));
  };
  return trace({ waveform: { shape, free: ['batch', 'samples'] } }, compute, {
    freeOutputAxes: ['batch'],
  });
}

export const traceBelowPooling = (config: ModelConfig, weight: Scope['weight']): OnnxGraph =>
  trace({ waveform: { shape: [1, SAMPLE_RATE], free: [undefined, 'samples'] } }, ({ waveform }) =>
    belowPooling({ weight }, config, waveform),
  );

/** Every weight that the model asks for, in the order of use; or only those below the pooling. */
export function weightSpecs(config: ModelConfig, stopsAtPooling = false): WeightSpec[] {
  const specs = new Map<string, WeightSpec>();
  const record = (spec: WeightSpec): tf.Tensor => {
    const { name, shape } = spec;
    if (name.startsWith('loss'))
      throw new InputError(`the weight ${name}: names that start with "loss" are the losses'`);
    if (String((specs.get(name) ?? spec).shape) !== String(shape))
      throw new InputError(`the weight ${name} is asked for in two shapes`);
    specs.set(name, spec);
    return tf.zeros(shape);
  };
  if (stopsAtPooling) traceBelowPooling(config, record);
  else traceNetwork(config, record);
  return [...specs.values()];
}

/** Throws if the graph depends on the sizes that it is traced with, as its export would then take no other sizes. */
export function checkDynamicShapes(config: ModelConfig): void {
  const [a, b] = [
    [2, SAMPLE_RATE],
    [3, 27_461],
  ].map((shape) => traceNetwork(config, ({ shape }) => tf.zeros(shape), { shape }));
  const differing = a.constants.find((constant, i) => !isDeepStrictEqual(constant, b.constants[i]));
  const node = a.nodes.find(
    (node, i) =>
      !isDeepStrictEqual(node, b.nodes[i]) || node.inputs.includes(differing?.name ?? ''),
  );
  if (node)
    throw new InputError(
      `${config.frontend.name} with ${config.model.name} reads the number of clips or frames (at a ${node.op}), so its export would fit one size only; write -1 for such a size`,
    );
}

/** Stored weights as constants of a graph. */
export const weightFrom =
  (weights: Weights): Scope['weight'] =>
  ({ name, shape }) =>
    tf.tensor(weights[name].data, shape);

/** The inference graph, with its weights inside. */
export function inferenceGraph(
  { config, weights }: StoredWeights,
  options?: GraphOptions,
): OnnxGraph {
  return traceNetwork(config, weightFrom(weights), options);
}
