// WavLM (Chen et al., 2022): wav2vec 2.0's network, with a gated bias by relative position.
import * as tf from '@tensorflow/tfjs';
import { InputError } from '../../../core/errors.js';
import { relativeBias } from '../../../nn/transformer.js';
import { count } from '../../../formats/text/settings.js';
import type { Scope } from '../../layers.js';
import type { Encoder } from './encoder.js';
import { type AttentionBias, hiddenStates, linear, pretrained } from './network.js';
import { readShape, renameWeight, type Shape } from './shape.js';

const KEYS = {
  num_buckets: count.max(4_096).multipleOf(4).default(320),
  max_bucket_distance: count.max(100_000).default(800),
};

type WavlmShape = Shape & Record<keyof typeof KEYS, number>;

/** Near offsets have a bucket each, and far ones share theirs on a logarithmic scale. */
function bucketsOf({ num_buckets, max_bucket_distance: maxDistance }: WavlmShape): Int32Array {
  const [half, exact] = [num_buckets / 2, num_buckets / 4];
  return Int32Array.from({ length: 2 * maxDistance + 1 }, (_, i) => {
    const distance = Math.abs(i - maxDistance);
    const far = exact + (exact * Math.log(distance / exact)) / Math.log(maxDistance / exact);
    return (i > maxDistance ? half : 0) + (distance < exact ? distance : Math.min(half - 1, far));
  });
}

function gatedBias(scope: Scope, shape: WavlmShape, frames: tf.Tensor): AttentionBias {
  const heads = shape.num_attention_heads;
  const table = pretrained(
    scope,
    'encoder.layers.0.attention.rel_attn_embed.weight',
    shape.num_buckets,
    heads,
  );
  const bias = relativeBias(table, bucketsOf(shape), frames);
  return (name, byHead) => {
    const [update, reset] = tf
      .split(linear(scope, `${name}.gru_rel_pos_linear`, byHead, 8), 2, 3)
      .map((half) => tf.sigmoid(tf.sum(half, 3, true)));
    const constant = pretrained(scope, `${name}.gru_rel_pos_const`, 1, heads, 1, 1);
    const gate = tf.add(tf.mul(update, tf.sub(tf.mul(reset, constant), 1)), 2);
    return tf.mul(gate, bias);
  };
}

export const wavlm: Encoder<WavlmShape> = {
  shapeOf(config, name, source) {
    const wantsLarge = name === 'wavlm_large';
    const shape = readShape('wavlm', KEYS, config, name, source);
    if (shape.do_stable_layer_norm === wantsLarge) return shape;
    throw new InputError(
      `${source}: this is a model for --frontend wavlm_${wantsLarge ? 'base' : 'large'}, not ${name}`,
    );
  },
  rename: renameWeight,
  hiddenStates: (scope, shape, waveform) =>
    hiddenStates(scope, shape, waveform, (frames) => gatedBias(scope, shape, frames)),
};
