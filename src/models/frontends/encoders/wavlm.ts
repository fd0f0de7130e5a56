// WavLM (Chen et al., 2022), with the weight names of Hugging Face's WavLMModel. It has no dropout.
import * as tf from '@tensorflow/tfjs';
import { z } from 'zod';
import { InputError } from '../../../core/errors.js';
import { CHANNELS, perChannel, TIME } from '../../../engine/convolution.js';
import { convolveGrid } from '../../../engine/grid-convolution.js';
import {
  dense,
  gelu,
  relativeBias,
  reshapeAfter,
  standardise,
} from '../../../engine/transformer.js';
import { count, positive, validate } from '../../../formats/text/settings.js';
import type { EncoderShape } from '../../config.js';
import type { Scope } from '../../layers.js';
import type { Encoder } from './encoder.js';

const counts = z.array(count.max(4_096)).min(1).max(16);

/** The keys of config.json that matter, with the values of WavLM Base. */
const settings = z
  .object({
    model_type: z.literal('wavlm').default('wavlm'),
    hidden_size: count.max(8_192).default(768),
    num_hidden_layers: count.max(128).default(12),
    num_attention_heads: count.default(12),
    intermediate_size: count.max(32_768).default(3_072),
    hidden_act: z.literal('gelu').default('gelu'),
    feat_extract_activation: z.literal('gelu').default('gelu'),
    feat_extract_norm: z.enum(['group', 'layer']).default('group'),
    do_stable_layer_norm: z.boolean().default(false),
    layer_norm_eps: positive.default(1e-5),
    conv_dim: counts.default([512, 512, 512, 512, 512, 512, 512]),
    conv_kernel: counts.default([10, 3, 3, 3, 3, 2, 2]),
    conv_stride: counts.default([5, 2, 2, 2, 2, 2, 2]),
    conv_bias: z.boolean().default(false),
    num_conv_pos_embeddings: count.max(1_024).default(128),
    num_conv_pos_embedding_groups: count.default(16),
    num_buckets: count.max(4_096).multipleOf(4).default(320),
    max_bucket_distance: count.max(100_000).default(800),
  })
  .refine(
    (s) => s.conv_kernel.length === s.conv_dim.length && s.conv_stride.length === s.conv_dim.length,
    'conv_dim, conv_kernel and conv_stride must be equally long',
  )
  .refine(
    (s) =>
      s.hidden_size % s.num_attention_heads === 0 &&
      s.hidden_size % s.num_conv_pos_embedding_groups === 0,
    'hidden_size must be a multiple of the heads and of the groups',
  );

const LARGE = {
  hidden_size: 1_024,
  num_hidden_layers: 24,
  num_attention_heads: 16,
  intermediate_size: 4_096,
  feat_extract_norm: 'layer',
  do_stable_layer_norm: true,
};

type Shape = EncoderShape & z.output<typeof settings>;

/** The weights always come from a checkpoint, so how they would start is of no account. */
const stored = (scope: Scope, name: string, ...shape: number[]): tf.Tensor =>
  scope.weight({ name, shape, init: { constant: 0 } });

const linear = (scope: Scope, name: string, x: tf.Tensor, outputs: number): tf.Tensor =>
  dense(
    x,
    stored(scope, `${name}.weight`, outputs, x.shape[x.rank - 1]),
    stored(scope, `${name}.bias`, outputs),
  );

function layerNorm(scope: Scope, name: string, x: tf.Tensor, { layer_norm_eps }: Shape): tf.Tensor {
  const [gain, shift] = ['weight', 'bias'].map((key) =>
    stored(scope, `${name}.${key}`, x.shape[2] as number),
  );
  return tf.add(tf.mul(standardise(x, 2, layer_norm_eps), gain), shift);
}

/** Between [clips, channels, 1, frames], which convolutions take, and [clips, frames, channels]. */
const toSequence = (x: tf.Tensor): tf.Tensor =>
  reshapeAfter(tf.transpose(x, [0, 3, 1, 2]), 2, [x.shape[CHANNELS] as number]);
const toGrid = (x: tf.Tensor): tf.Tensor => tf.transpose(tf.expandDims(x, 3), [0, 2, 3, 1]);

function convolutions(scope: Scope, shape: Shape, waveform: tf.Tensor): tf.Tensor {
  const isLarge = shape.feat_extract_norm === 'layer';
  let x = tf.expandDims(tf.expandDims(isLarge ? standardise(waveform, 1, 1e-7) : waveform, 1), 1);
  for (const [i, width] of shape.conv_dim.entries()) {
    const name = `feature_extractor.conv_layers.${i}`;
    const each = (key: string): tf.Tensor => perChannel(stored(scope, `${name}.${key}`, width));
    const weight = stored(
      scope,
      `${name}.conv.weight`,
      width,
      x.shape[CHANNELS] as number,
      shape.conv_kernel[i],
    );
    x = convolveGrid(x, tf.expandDims(weight, 2), { strides: [1, shape.conv_stride[i]] });
    if (shape.conv_bias) x = tf.add(x, each('conv.bias'));
    if (isLarge || i === 0)
      x = tf.add(
        tf.mul(standardise(x, isLarge ? CHANNELS : TIME, 1e-5), each('layer_norm.weight')),
        each('layer_norm.bias'),
      );
    x = gelu(x);
  }
  return toSequence(x);
}

function positions(scope: Scope, shape: Shape, x: tf.Tensor): tf.Tensor {
  const { width, num_conv_pos_embeddings: taps, num_conv_pos_embedding_groups: groups } = shape;
  const name = 'encoder.pos_conv_embed.conv';
  const direction = stored(scope, `${name}.weight_v`, width, width / groups, taps);
  const length = tf.sqrt(tf.sum(tf.square(direction), [0, 1], true));
  const weight = tf.mul(direction, tf.div(stored(scope, `${name}.weight_g`, 1, 1, taps), length));
  const padded = tf.pad(toGrid(x), [
    [0, 0],
    [0, 0],
    [0, 0],
    [taps >> 1, (taps - 1) >> 1],
  ]);
  const y = toSequence(convolveGrid(padded, tf.expandDims(weight, 2), { groups }));
  return gelu(tf.add(y, stored(scope, `${name}.bias`, width)));
}

/** Near offsets have a bucket each, and far ones share theirs on a logarithmic scale. */
function bucketsOf({ num_buckets, max_bucket_distance: reach }: Shape): Int32Array {
  const [half, exact] = [num_buckets / 2, num_buckets / 4];
  return Int32Array.from({ length: 2 * reach + 1 }, (_, i) => {
    const distance = Math.abs(i - reach);
    const far = exact + (exact * Math.log(distance / exact)) / Math.log(reach / exact);
    return (i > reach ? half : 0) + (distance < exact ? distance : Math.min(half - 1, far));
  });
}

function attention(scope: Scope, name: string, x: tf.Tensor, bias: tf.Tensor): tf.Tensor {
  const [heads, width] = [bias.shape[0], x.shape[2] as number];
  const byHead = (y: tf.Tensor): tf.Tensor =>
    tf.transpose(reshapeAfter(y, 2, [heads, width / heads]), [0, 2, 1, 3]);
  const [query, key, value] = ['q', 'k', 'v'].map((part) =>
    byHead(linear(scope, `${name}.${part}_proj`, x, width)),
  );
  const [update, reset] = tf
    .split(linear(scope, `${name}.gru_rel_pos_linear`, byHead(x), 8), 2, 3)
    .map((half) => tf.sigmoid(tf.sum(half, 3, true)));
  const constant = stored(scope, `${name}.gru_rel_pos_const`, 1, heads, 1, 1);
  const gate = tf.add(tf.mul(update, tf.sub(tf.mul(reset, constant), 1)), 2);
  const logits = tf.matMul(tf.mul(query, Math.sqrt(heads / width)), key, false, true);
  const mixed = tf.matMul(tf.softmax(tf.add(logits, tf.mul(gate, bias))), value);
  return linear(
    scope,
    `${name}.out_proj`,
    reshapeAfter(tf.transpose(mixed, [0, 2, 1, 3]), 2, [width]),
    width,
  );
}

function layer(scope: Scope, name: string, x: tf.Tensor, bias: tf.Tensor, shape: Shape): tf.Tensor {
  const residual = (
    y: tf.Tensor,
    normName: string,
    branch: (y: tf.Tensor) => tf.Tensor,
  ): tf.Tensor => {
    const norm = (z: tf.Tensor): tf.Tensor => layerNorm(scope, `${name}.${normName}`, z, shape);
    return shape.do_stable_layer_norm ? tf.add(y, branch(norm(y))) : norm(tf.add(y, branch(y)));
  };
  const attended = residual(x, 'layer_norm', (y) => attention(scope, `${name}.attention`, y, bias));
  return residual(attended, 'final_layer_norm', (y) => {
    const hidden = gelu(
      linear(scope, `${name}.feed_forward.intermediate_dense`, y, shape.intermediate_size),
    );
    return linear(scope, `${name}.feed_forward.output_dense`, hidden, shape.width);
  });
}

export const wavlm: Encoder<Shape> = {
  shapeOf(config, name, source) {
    const wantsLarge = name === 'wavlm_large';
    const read = validate(settings, config ?? (wantsLarge ? LARGE : {}), source);
    if (read.do_stable_layer_norm !== wantsLarge)
      throw new InputError(
        `${source}: this is a model for --frontend wavlm_${wantsLarge ? 'base' : 'large'}, not ${name}`,
      );
    let [windowSamples, hopSamples] = [1, 1];
    for (const [i, taps] of read.conv_kernel.entries()) {
      windowSamples += (taps - 1) * hopSamples;
      hopSamples *= read.conv_stride[i];
    }
    return {
      width: read.hidden_size,
      layers: read.num_hidden_layers,
      windowSamples,
      hopSamples,
      ...read,
    };
  },

  rename(key) {
    const name = key
      .replace(/^wavlm\./, '')
      .replace('parametrizations.weight.original0', 'weight_g')
      .replace('parametrizations.weight.original1', 'weight_v');
    // The rest serves pre-training, or is the head of some other task.
    return /^(feature_extractor|feature_projection|encoder)\./.test(name) ? name : undefined;
  },

  hiddenStates(scope, shape, waveform) {
    const framed = layerNorm(
      scope,
      'feature_projection.layer_norm',
      convolutions(scope, shape, waveform),
      shape,
    );
    const projected = linear(scope, 'feature_projection.projection', framed, shape.width);
    const placed = tf.add(projected, positions(scope, shape, projected));
    const norm = (x: tf.Tensor): tf.Tensor => layerNorm(scope, 'encoder.layer_norm', x, shape);
    const states = [shape.do_stable_layer_norm ? placed : norm(placed)];
    const table = stored(
      scope,
      'encoder.layers.0.attention.rel_attn_embed.weight',
      shape.num_buckets,
      shape.num_attention_heads,
    );
    const bias = relativeBias(table, bucketsOf(shape), placed);
    for (let i = 0; i < shape.layers; i++)
      states.push(layer(scope, `encoder.layers.${i}`, states[i], bias, shape));
    return shape.do_stable_layer_norm ? states.with(-1, norm(states[shape.layers])) : states;
  },
};
