// The network that wav2vec 2.0, HuBERT and WavLM share, with Hugging Face's weight names. It has no dropout.
import * as tf from '@tensorflow/tfjs';
import { CHANNELS, perChannel, TIME } from '../../../nn/convolution.js';
import { convolve2d } from '../../../nn/convolution-2d.js';
import { dense, gelu, reshapeAfter, standardise } from '../../../nn/transformer.js';
import type { Scope } from '../../layers.js';
import type { Shape } from './shape.js';

/** The weights always come from a checkpoint, so their initialisation does not matter. */
export const pretrained = (scope: Scope, name: string, ...shape: number[]): tf.Tensor =>
  scope.weight({ name, shape, init: { constant: 0 } });

export const linear = (scope: Scope, name: string, x: tf.Tensor, outputs: number): tf.Tensor =>
  dense(
    x,
    pretrained(scope, `${name}.weight`, outputs, x.shape[x.rank - 1]),
    pretrained(scope, `${name}.bias`, outputs),
  );

function layerNorm(scope: Scope, name: string, x: tf.Tensor, { layer_norm_eps }: Shape): tf.Tensor {
  const [gain, shift] = ['weight', 'bias'].map((key) =>
    pretrained(scope, `${name}.${key}`, x.shape[2] as number),
  );
  return tf.add(tf.mul(standardise(x, 2, layer_norm_eps), gain), shift);
}

/** Between [clips, channels, 1, frames], which convolutions take, and [clips, frames, channels]. */
const toSequence = (x: tf.Tensor): tf.Tensor =>
  reshapeAfter(tf.transpose(x, [0, 3, 1, 2]), 2, [x.shape[CHANNELS] as number]);
const toChannelsFirst = (x: tf.Tensor): tf.Tensor =>
  tf.transpose(tf.expandDims(x, 3), [0, 2, 3, 1]);

function featureEncoder(scope: Scope, shape: Shape, waveform: tf.Tensor): tf.Tensor {
  const isLarge = shape.feat_extract_norm === 'layer';
  let x = tf.expandDims(
    tf.expandDims((shape.do_normalize ?? isLarge) ? standardise(waveform, 1, 1e-7) : waveform, 1),
    1,
  );
  for (const [i, width] of shape.conv_dim.entries()) {
    const name = `feature_extractor.conv_layers.${i}`;
    const each = (key: string): tf.Tensor => perChannel(pretrained(scope, `${name}.${key}`, width));
    const weight = pretrained(
      scope,
      `${name}.conv.weight`,
      width,
      x.shape[CHANNELS] as number,
      shape.conv_kernel[i],
    );
    x = convolve2d(x, tf.expandDims(weight, 2), { strides: [1, shape.conv_stride[i]] });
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

function positionalEmbedding(scope: Scope, shape: Shape, x: tf.Tensor): tf.Tensor {
  const { width, num_conv_pos_embeddings: taps, num_conv_pos_embedding_groups: groups } = shape;
  const name = 'encoder.pos_conv_embed.conv';
  const direction = pretrained(scope, `${name}.weight_v`, width, width / groups, taps);
  const length = tf.sqrt(tf.sum(tf.square(direction), [0, 1], true));
  const weight = tf.mul(
    direction,
    tf.div(pretrained(scope, `${name}.weight_g`, 1, 1, taps), length),
  );
  const padded = tf.pad(toChannelsFirst(x), [
    [0, 0],
    [0, 0],
    [0, 0],
    [taps >> 1, (taps - 1) >> 1],
  ]);
  const y = toSequence(convolve2d(padded, tf.expandDims(weight, 2), { groups }));
  return gelu(tf.add(y, pretrained(scope, `${name}.bias`, width)));
}

/** What is added to a layer's attention logits, given its name and its input split by head. */
export type AttentionBias = (name: string, byHead: tf.Tensor) => tf.Tensor;

function attention(
  scope: Scope,
  name: string,
  x: tf.Tensor,
  shape: Shape,
  bias?: AttentionBias,
): tf.Tensor {
  const { num_attention_heads: heads, width } = shape;
  const byHead = (y: tf.Tensor): tf.Tensor =>
    tf.transpose(reshapeAfter(y, 2, [heads, width / heads]), [0, 2, 1, 3]);
  const [query, key, value] = ['q', 'k', 'v'].map((part) =>
    byHead(linear(scope, `${name}.${part}_proj`, x, width)),
  );
  const added = bias?.(name, byHead(x));
  const logits = tf.matMul(tf.mul(query, Math.sqrt(heads / width)), key, false, true);
  const mixed = tf.matMul(tf.softmax(added ? tf.add(logits, added) : logits), value);
  return linear(
    scope,
    `${name}.out_proj`,
    reshapeAfter(tf.transpose(mixed, [0, 2, 1, 3]), 2, [width]),
    width,
  );
}

function layer(
  scope: Scope,
  name: string,
  x: tf.Tensor,
  shape: Shape,
  bias?: AttentionBias,
): tf.Tensor {
  const residual = (
    y: tf.Tensor,
    normName: string,
    branch: (y: tf.Tensor) => tf.Tensor,
  ): tf.Tensor => {
    const norm = (z: tf.Tensor): tf.Tensor => layerNorm(scope, `${name}.${normName}`, z, shape);
    return shape.do_stable_layer_norm ? tf.add(y, branch(norm(y))) : norm(tf.add(y, branch(y)));
  };
  const attended = residual(x, 'layer_norm', (y) =>
    attention(scope, `${name}.attention`, y, shape, bias),
  );
  return residual(attended, 'final_layer_norm', (y) => {
    const hidden = gelu(
      linear(scope, `${name}.feed_forward.intermediate_dense`, y, shape.intermediate_size),
    );
    return linear(scope, `${name}.feed_forward.output_dense`, hidden, shape.width);
  });
}

/** [clips, samples] to the input and output of each layer, each [clips, frames, width]. */
export function hiddenStates(
  scope: Scope,
  shape: Shape,
  waveform: tf.Tensor,
  biasFor?: (frames: tf.Tensor) => AttentionBias,
): tf.Tensor[] {
  const framed = featureEncoder(scope, shape, waveform);
  const normalised =
    shape.feat_proj_layer_norm === false
      ? framed
      : layerNorm(scope, 'feature_projection.layer_norm', framed, shape);
  const projected = linear(scope, 'feature_projection.projection', normalised, shape.width);
  const positioned = tf.add(projected, positionalEmbedding(scope, shape, projected));
  const norm = (x: tf.Tensor): tf.Tensor => layerNorm(scope, 'encoder.layer_norm', x, shape);
  const states = [shape.do_stable_layer_norm ? positioned : norm(positioned)];
  const bias = biasFor?.(positioned);
  for (let i = 0; i < shape.layers; i++)
    states.push(layer(scope, `encoder.layers.${i}`, states[i], shape, bias));
  return shape.do_stable_layer_norm ? states.with(-1, norm(states[shape.layers])) : states;
}
