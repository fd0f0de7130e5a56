// ECAPA-TDNN (Desplanques, Thienpondt and Demuynck, 2020), in SpeechBrain's arrangement.
import * as tf from '@tensorflow/tfjs';
import { CHANNELS, convolve } from '../../nn/convolution.js';
import { attentiveStatistics, squeezeExcite, statistics } from '../../nn/pooling.js';
import { count } from '../../formats/text/settings.js';
import type { NetworkConfig } from '../../inference/model-config.js';
import { convWeights, norm, type Scope, unit } from '../layers.js';
import { defineBackbone } from './backbone.js';
import { asFrames, convNormRelu2d } from './residual.js';

const RES2_SCALE = 8;
const DILATIONS = [2, 3, 4];

function res2(scope: Scope, name: string, x: tf.Tensor, dilation: number): tf.Tensor {
  const [first, ...groups] = tf.split(x, RES2_SCALE, CHANNELS);
  const outputs = [first];
  for (const [i, group] of groups.entries()) {
    const input = i === 0 ? group : tf.add(group, outputs[i]);
    const width = group.shape[CHANNELS] as number;
    outputs.push(unit(scope, `${name}.blocks.${i}`, input, width, { taps: 3, dilation }));
  }
  return tf.concat(outputs, CHANNELS);
}

function block(
  scope: Scope,
  name: string,
  x: tf.Tensor,
  dilation: number,
  { channels, bottleneck }: NetworkConfig,
): tf.Tensor {
  let y = unit(scope, `${name}.tdnn1`, x, channels);
  y = res2(scope, `${name}.res2net_block`, y, dilation);
  y = unit(scope, `${name}.tdnn2`, y, channels);
  const gateWeights = [
    ...convWeights(scope, `${name}.se_block.conv1`, channels, bottleneck),
    ...convWeights(scope, `${name}.se_block.conv2`, bottleneck, channels),
  ];
  return tf.add(x, squeezeExcite(y, gateWeights));
}

/** Filters that are shared along frequency (Thienpondt et al., 2021). It halves the frames, and quarters the bands. */
function convStem2d(scope: Scope, features: tf.Tensor, width: number): tf.Tensor {
  const spectrogram = tf.transpose(features, [2, 0, 1, 3]);
  let x = convNormRelu2d(scope, 'stem.0', spectrogram, width, 5, { strides: [2, 2] });
  x = convNormRelu2d(scope, 'stem.1', x, width, 3);
  return asFrames(convNormRelu2d(scope, 'stem.2', x, width, 3, { strides: [2, 1] }));
}

/** [1, features, clips, frames] to pooled statistics [1, 6·channels, clips, 1]. */
function pool(features: tf.Tensor, config: NetworkConfig, scope: Scope): tf.Tensor {
  const { channels, bottleneck, stem } = config;
  const wide = channels * DILATIONS.length;
  let x = stem
    ? unit(scope, 'blocks.0', convStem2d(scope, features, stem), channels)
    : unit(scope, 'blocks.0', features, channels, { taps: 5 });
  scope.tap?.(x);
  const blocks = DILATIONS.map(
    (dilation, i) => (x = block(scope, `blocks.${i + 1}`, x, dilation, config)),
  );
  const h = unit(scope, 'mfa', tf.concat(blocks, CHANNELS), wide);
  for (const frames of [...blocks, h]) scope.tap?.(frames);
  const hidden = tf.tanh(unit(scope, 'asp.tdnn', h, bottleneck, { context: statistics(h) }));
  const logits = convolve(hidden, ...convWeights(scope, 'asp.conv', bottleneck, wide));
  return norm(scope, 'asp_bn', attentiveStatistics(h, logits));
}

export const ecapa = defineBackbone({
  name: 'ecapa-tdnn',
  description: 'ECAPA-TDNN, as SpeechBrain has it',
  options: {
    stem: count
      .optional()
      .describe(
        'The width of three convolutions over frequency and time that come first, and halve the frame rate.',
      ),
  },
  pool,
});
