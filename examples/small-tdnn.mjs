// A small time-delay network in plain tfjs: dilated convolutions, then mean and deviation.
//   voxmetric train --dataset DATA --plugin small-tdnn.mjs --architecture small-tdnn
import { defineBackbone, norm, statistics, tf, z } from 'voxmetric/extend';

const smallTdnn = defineBackbone({
  name: 'small-tdnn',
  description: 'dilated convolutions with statistics pooling',
  options: { depth: z.int().positive().default(3) },
  pool(features, { channels, depth }, scope) {
    // tfjs's convolutions take [clips, frames, channels].
    let x = tf.transpose(tf.squeeze(features, [0]), [1, 2, 0]);
    for (let i = 0; i < depth; i++) {
      const inputs = x.shape[2];
      const filter = scope.weight({
        name: `tdnn.${i}.filter`,
        shape: [3, inputs, channels],
        init: { uniform: Math.sqrt(2 / inputs) },
      });
      x = tf.leakyRelu(tf.conv1d(x, filter, 1, 'same', 'NWC', i + 1));
    }
    return norm(scope, 'pooled', statistics(tf.expandDims(tf.transpose(x, [2, 0, 1]), 0)));
  },
});

export default { backbones: [smallTdnn] };
