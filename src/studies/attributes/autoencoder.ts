// The binary auto-encoder of BA-LR, which finds attributes in the embeddings of any model.
import * as tf from '@tensorflow/tfjs';
import { progressBar } from '../../core/log.js';
import { Random } from '../../core/random.js';
import { concatenate, dot, meanVector, type NdArray, rowsOf, sizeOf } from '../../core/vectors.js';
import { Compiled } from '../../nn/compile.js';
import { chooseDevice } from '../../host/engine/devices.js';
import { withGradient } from '../../nn/gradients.js';
import {
  optimizerStep,
  type OptimizerInputs,
  type OptimizerSettings,
  stepScalars,
} from '../../training/optim/optimizer.js';
import { type EngineOptions, scalar, vector } from '../../runtime/session.js';
import { pack, unpack, type Weights } from '../../models/weights.js';
import { autoencoderSpecs, startingWeights } from './autoencoder-init.js';
import type { Encoder } from './extractor.js';

const [BATCH_SPEAKERS, CLIPS_PER_SPEAKER] = [27, 10];
const EPSILON = 1e-5;
const ADAM: OptimizerSettings = { name: 'adam', amsgrad: false, weightDecay: 0, clipNorm: 0 };

/** Batches from which the statistics of the batch norm are taken at the end. */
const NORM_BATCHES = 10;

export interface AutoencoderSettings {
  /** Attributes. */
  size: number;
  steps: number;
  learningRate: number;
  /** The weight of the loss that keeps attributes off for most of a speaker's utterances. */
  sparsity: number;
  seed: number;
}

type Tensors = Record<string, tf.Tensor>;

/** 1 above zero, else 0. The gradient passes straight through, clipped to ±1. */
export const binarised = (z: tf.Tensor): tf.Tensor =>
  withGradient([z], () => ({
    value: tf.step(z),
    saved: [],
    backward: (dy) => [tf.minimum(tf.maximum(dy, -1), 1)],
  }));

/** `x` is [speakers · clips, inputs], speaker by speaker. `allowed` is [size]. */
export function autoencoderLoss(
  weights: Tensors,
  { x, allowed }: Tensors,
  sparsity: number,
  clips = CLIPS_PER_SPEAKER,
): tf.Scalar {
  const linear = (name: string, input: tf.Tensor): tf.Tensor =>
    tf.add(tf.matMul(input, weights[`${name}.weight`], false, true), weights[`${name}.bias`]);
  const hidden = tf.relu(linear('hidden', x));
  const centred = tf.sub(hidden, tf.mean(hidden, 0));
  const deviation = tf.sqrt(tf.add(tf.mean(tf.square(centred), 0), EPSILON));
  const normalised = tf.mul(centred, tf.div(weights['norm.weight'], deviation));
  const z = tf.tanh(linear('code', tf.add(normalised, weights['norm.bias'])));
  const reconstruction = linear('output', tf.tanh(linear('decoder', binarised(z))));
  const sums = tf.sum(tf.reshape(z, [-1, clips, z.shape[1] as number]), 1);
  const excess = tf.relu(tf.sub(sums, allowed));
  // The penalty is quadratic up to 1 and linear above. Clipping it would ignore the largest
  // excesses.
  const penalty = tf.sub(tf.square(excess), tf.square(tf.relu(tf.sub(excess, 1))));
  return tf.add(tf.mean(tf.square(tf.sub(reconstruction, x))), tf.mul(tf.sum(penalty), sparsity));
}

/** x ↦ layer(scale · x + shift), as one layer. */
function folded(
  weights: Weights,
  layer: string,
  scale: Float32Array,
  shift: Float32Array,
): [weight: NdArray, bias: NdArray] {
  const { shape, data } = weights[`${layer}.weight`];
  const rows = rowsOf(data, shape[1]);
  return [
    { shape, data: data.map((weight, i) => weight * scale[i % shape[1]]) },
    vector(weights[`${layer}.bias`].data.map((bias, row) => bias + dot(rows[row], shift))),
  ];
}

/** Folds the batch norm, with its statistics over `x`, into the layer after it. */
async function codeLayer(weights: Weights, x: NdArray, engine: EngineOptions): Promise<NdArray[]> {
  const compiled = new Compiled(
    ({ x, w, b }) => tf.moments(tf.relu(tf.add(tf.matMul(x, w, false, true), b)), 0),
    engine,
  );
  const { mean, variance } = await compiled
    .run({ x, w: weights['hidden.weight'], b: weights['hidden.bias'] })
    .finally(() => compiled.release());
  const scale = weights['norm.weight'].data.map(
    (g, i) => g / Math.sqrt(variance.data[i] + EPSILON),
  );
  const shift = weights['norm.bias'].data.map((bias, i) => bias - scale[i] * mean.data[i]);
  return folded(weights, 'code', scale, shift);
}

/** `speakers` holds each speaker's embeddings. Every batch samples its speakers anew. */
export async function trainAutoencoder(
  speakers: Float32Array[][],
  { size, steps, learningRate, sparsity, seed }: AutoencoderSettings,
  { device = 'cpu', threads }: EngineOptions,
): Promise<Encoder> {
  const engine = { device: chooseDevice(device), threads };
  // Inputs are centred and brought to unit variance, so that `sparsity` means the same for any model.
  const centre = meanVector(speakers.map(meanVector));
  const inputs = centre.length;
  const gain = Math.sqrt(inputs / Math.max(1 - dot(centre, centre), 1e-6));
  const prepared = speakers.map((embeddings) =>
    embeddings.map((x) => x.map((v, i) => gain * (v - centre[i]))),
  );
  const sampleBatch = (random: Random): Float32Array[] =>
    random.sample(prepared, BATCH_SPEAKERS).flatMap((embeddings) => {
      const chosen = random.sample(embeddings, CLIPS_PER_SPEAKER);
      return Array.from({ length: CLIPS_PER_SPEAKER }, (_, i) => chosen[i % chosen.length]);
    });
  const stacked = (rows: Float32Array[]): NdArray => ({
    shape: [rows.length, inputs],
    data: concatenate(rows),
  });

  const specs = autoencoderSpecs(inputs, size);
  const compiled = new Compiled((tensors) => {
    const sizes = specs.map(({ shape }) => sizeOf(shape));
    const parts = tf
      .split(tensors.parameters, sizes)
      .map((part, i) => tf.reshape(part, specs[i].shape));
    const { value, grads } = tf.valueAndGrads((...leaves) =>
      autoencoderLoss(
        Object.fromEntries(specs.map(({ name }, i) => [name, leaves[i]])),
        tensors,
        sparsity,
      ),
    )(parts);
    const gradient = tf.concat(grads.map((grad) => tf.reshape(grad, [-1])));
    const { parameters, moment1, moment2 } = optimizerStep(ADAM, {
      ...tensors,
      gradient,
    } as OptimizerInputs);
    return { parameters, moment1, moment2, loss: value };
  }, engine);
  const start = pack(specs, startingWeights(inputs, size, seed));
  const zeros = vector(new Float32Array(start.length));
  let state: Weights = { parameters: vector(start), moment1: zeros, moment2: zeros };
  const allowed = vector(allowances(size, seed));
  const progress = progressBar('auto-encoder', steps);
  try {
    for (let step = 1; step <= steps; step++) {
      const random = new Random(seed, 'autoencoder', step);
      const scalars = Object.entries(stepScalars(step, learningRate));
      const { loss, ...next } = await compiled.run({
        ...state,
        ...Object.fromEntries(scalars.map(([name, value]) => [name, scalar(value)])),
        x: stacked(sampleBatch(random)),
        allowed,
      });
      if (!Number.isFinite(loss.data[0])) throw new Error(`the loss is not finite at step ${step}`);
      state = next;
      progress(step, `loss ${loss.data[0].toFixed(3)}`);
    }
  } finally {
    await compiled.release();
  }

  const weights = unpack(specs, state.parameters.data);
  const random = new Random(seed, 'statistics');
  const sample = stacked(Array.from({ length: NORM_BATCHES }, () => sampleBatch(random)).flat());
  const code = await codeLayer(weights, sample, engine);
  const shift = centre.map((x) => -gain * x);
  const hidden = folded(weights, 'hidden', new Float32Array(inputs).fill(gain), shift);
  return {
    'hidden.weight': hidden[0],
    'hidden.bias': hidden[1],
    'code.weight': code[0],
    'code.bias': code[1],
  };
}

/** For each attribute, how high its sum over a speaker's clips may go without a penalty. */
function allowances(size: number, seed: number): Float32Array {
  const random = new Random(seed, 'allowances');
  return Float32Array.from({ length: size }, () => random.below(CLIPS_PER_SPEAKER));
}
