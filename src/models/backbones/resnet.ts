// ResNet-34 (He et al., 2016) over frequency and time.
import * as tf from '@tensorflow/tfjs';
import { CHANNELS } from '../../nn/convolution.js';
import { statistics } from '../../nn/pooling.js';
import { count } from '../../formats/text/settings.js';
import type { Scope } from '../layers.js';
import { defineBackbone } from './backbone.js';
import { asFrames, besselFactor, convNormRelu2d, residualBlock } from './residual.js';

const BLOCKS = [3, 4, 6, 3];

/** What WeSpeaker adds to a variance. */
const VARIANCE_FLOOR = 1e-7;

/** The mean and the unbiased deviation over time of the last stage, each [clips, channels, ⌈features / 8⌉, 1]. */
function pooled(scope: Scope, features: tf.Tensor, channels: number): tf.Tensor[] {
  let x = convNormRelu2d(scope, 'stem', tf.transpose(features, [2, 0, 1, 3]), channels / 8, 3);
  for (const [stage, blocks] of BLOCKS.entries()) {
    for (let i = 0; i < blocks; i++)
      x = residualBlock(
        scope,
        `stages.${stage}.${i}`,
        x,
        (channels / 8) << stage,
        stage > 0 && i === 0 ? [2, 2] : undefined,
      );
    if (stage < BLOCKS.length - 1) scope.tap?.(asFrames(x));
  }
  const correction = besselFactor(x);
  const [mean, deviation] = tf.split(statistics(x), 2, CHANNELS);
  return [mean, tf.mul(deviation, correction)];
}

function asColumns(x: tf.Tensor): tf.Tensor {
  const size = (x.shape[CHANNELS] as number) * (x.shape[2] as number);
  return tf.reshape(tf.transpose(tf.reshape(x, [-1, size])), [1, size, -1, 1]);
}

const options = {
  channels: count.multipleOf(8).default(256),
  embeddingSize: count.min(2).default(256),
};

export const resnet34 = defineBackbone({
  name: 'resnet34',
  description: 'ResNet-34, pooled by deviation alone, as BA-LR has it',
  options,
  pool: (features, { channels }, scope) => asColumns(pooled(scope, features, channels)[1]),
});

export const wespeakerResnet34 = defineBackbone({
  name: 'resnet34-wespeaker',
  description: 'ResNet-34, pooled by mean and deviation, as WeSpeaker has it',
  options,
  pool(features, { channels }, scope) {
    const [mean, deviation] = pooled(scope, features, channels);
    const floored = tf.sqrt(tf.add(tf.square(deviation), VARIANCE_FLOOR));
    return asColumns(tf.concat([mean, floored], CHANNELS));
  },
});
