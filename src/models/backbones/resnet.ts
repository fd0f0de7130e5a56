// ResNet-34 (He et al., 2016) over frequency and time, pooled by deviation alone, as BA-LR has it.
import * as tf from '@tensorflow/tfjs';
import { CHANNELS, TIME } from '../../engine/convolution.js';
import { detached } from '../../engine/gradients.js';
import { convolveGrid } from '../../engine/grid-convolution.js';
import { statistics } from '../../engine/pooling.js';
import { count } from '../../formats/text/settings.js';
import type { NetworkConfig } from '../config.js';
import { norm, type Scope } from '../layers.js';
import { defineBackbone } from './backbone.js';

const BLOCKS = [3, 4, 6, 3];

/** Convolution and batch norm of [clips, channels, bands, frames]. */
function convNorm(
  scope: Scope,
  name: string,
  x: tf.Tensor,
  outputs: number,
  taps: number,
  stride: number,
): tf.Tensor {
  const inputs = x.shape[CHANNELS] as number;
  const weight = scope.weight({
    name: `${name}.conv.weight`,
    shape: [outputs, inputs, taps, taps],
    init: { uniform: 1 / Math.sqrt(inputs * taps * taps) },
  });
  const y = convolveGrid(x, weight, { strides: [stride, stride], padding: [taps >> 1, taps >> 1] });
  if (!scope.observe) return norm(scope, name, y);
  // Batch statistics are taken along rows, one for each channel.
  const rows = tf.transpose(y, [1, 0, 2, 3]);
  const normalised = norm(scope, name, tf.reshape(rows, [1, outputs, 1, -1]));
  return tf.transpose(tf.reshape(normalised, rows.shape), [1, 0, 2, 3]);
}

function block(scope: Scope, name: string, x: tf.Tensor, width: number, stride: number): tf.Tensor {
  const hidden = tf.relu(convNorm(scope, `${name}.first`, x, width, 3, stride));
  const y = convNorm(scope, `${name}.second`, hidden, width, 3, 1);
  return tf.relu(
    tf.add(y, stride === 1 ? x : convNorm(scope, `${name}.shortcut`, x, width, 1, stride)),
  );
}

/** The standard deviation over time, with n − 1. The frames are counted in the graph, where their number is free. */
function deviation(x: tf.Tensor): tf.Tensor {
  const correction = detached(() => {
    const ones = tf.add(tf.mul(tf.slice(x, [0, 0, 0, 0], [1, 1, 1, -1]), 0), 1);
    const frames = tf.sum(ones, TIME, true);
    return tf.sqrt(tf.div(frames, tf.maximum(tf.sub(frames, 1), 1)));
  });
  return tf.mul(tf.split(statistics(x), 2, CHANNELS)[1], correction);
}

/** [1, features, clips, frames] to pooled statistics [1, channels · ⌈features / 8⌉, clips, 1]. */
function pool(features: tf.Tensor, { channels }: NetworkConfig, scope: Scope): tf.Tensor {
  let x = tf.relu(
    convNorm(scope, 'stem', tf.transpose(features, [2, 0, 1, 3]), channels / 8, 3, 1),
  );
  for (const [stage, blocks] of BLOCKS.entries()) {
    for (let i = 0; i < blocks; i++)
      x = block(
        scope,
        `stages.${stage}.${i}`,
        x,
        (channels / 8) << stage,
        stage > 0 && i === 0 ? 2 : 1,
      );
  }
  const size = channels * (x.shape[2] as number);
  return tf.reshape(tf.transpose(tf.reshape(deviation(x), [-1, size])), [1, size, -1, 1]);
}

export const resnet34 = defineBackbone({
  name: 'resnet34',
  description: 'ResNet-34, pooled by deviation alone',
  options: { channels: count.multipleOf(8).default(256), embeddingSize: count.min(2).default(256) },
  pool,
});
