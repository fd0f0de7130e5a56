// CAM++ (Wang, Zheng, Chen, Cheng and Chen, 2023): densely connected time-delay layers, each gated by its context.
import * as tf from '@tensorflow/tfjs';
import { CHANNELS, convolve, convolveZeroPadded } from '../../nn/convolution.js';
import { detached } from '../../nn/gradients.js';
import { convolve2d } from '../../nn/convolution-2d.js';
import { statistics } from '../../nn/pooling.js';
import { matMulOverTime, segmentMatrix } from '../../nn/segments.js';
import { count } from '../../formats/text/settings.js';
import { convWeights, norm, normRelu, type Scope } from '../layers.js';
import { defineBackbone } from './backbone.js';
import { DenseInput } from './dense-block.js';
import { asFrames, besselFactor, convNormRelu2d, residualBlock } from './residual.js';

const BLOCKS = [
  { layers: 12, dilation: 1 },
  { layers: 24, dilation: 2 },
  { layers: 16, dilation: 2 },
];
const SEGMENT_FRAMES = 100;

const widthOf = (x: tf.Tensor): number => x.shape[CHANNELS] as number;

const filter = (scope: Scope, name: string, inputs: number, outputs: number, taps = 1): tf.Tensor =>
  scope.weight({
    name: `${name}.conv.weight`,
    shape: [outputs, inputs, taps],
    init: { uniform: Math.sqrt(6 / (inputs * taps)) },
  });

const bottleneck = (scope: Scope, name: string, input: DenseInput, outputs: number): tf.Tensor =>
  input.bottleneck(scope, name, () => filter(scope, name, input.width, outputs));

/** A small residual network that leaves an eighth of the bands: [1, width · bands / 8, clips, frames]. */
function head(scope: Scope, features: tf.Tensor, width: number): tf.Tensor {
  let x = convNormRelu2d(scope, 'head.stem', tf.transpose(features, [2, 0, 1, 3]), width, 3);
  for (const name of ['0.0', '0.1', '1.0', '1.1'])
    x = residualBlock(
      scope,
      `head.stages.${name}`,
      x,
      width,
      name.endsWith('0') ? [2, 1] : undefined,
    );
  scope.tap?.(asFrames(x));
  x = convNormRelu2d(scope, 'head.out', x, width, 3, { strides: [2, 1] });
  return asFrames(x);
}

/** From frames to each segment's mean plus the clip's, and from segments back to their frames. */
interface Context {
  toSegments: tf.Tensor;
  toFrames: tf.Tensor;
}

function contextOf(x: tf.Tensor): Context {
  const membership = segmentMatrix(x, SEGMENT_FRAMES);
  return {
    toSegments: detached(() =>
      tf.add(tf.div(membership, tf.sum(membership, 0, true)), tf.div(1, tf.sum(membership))),
    ),
    toFrames: detached(() => tf.transpose(membership)),
  };
}

function denseLayer(
  scope: Scope,
  name: string,
  x: DenseInput,
  width: number,
  dilation: number,
  { toSegments, toFrames }: Context,
): tf.Tensor {
  const [growth, squeezed] = [width / 4, width / 2];
  const h = normRelu(scope, `${name}.local`, bottleneck(scope, `${name}.bottleneck`, x, width));
  const local = convolveZeroPadded(h, filter(scope, `${name}.local`, width, growth, 3), dilation);
  const hidden = convolve(
    matMulOverTime(h, toSegments),
    ...convWeights(scope, `${name}.squeeze`, width, squeezed),
  );
  const gate = convolve(tf.relu(hidden), ...convWeights(scope, `${name}.gate`, squeezed, growth));
  return tf.mul(local, matMulOverTime(tf.sigmoid(gate), toFrames));
}

export const campplus = defineBackbone({
  name: 'campplus',
  description: 'CAM++, as 3D-Speaker has it; each dense layer adds a quarter of its channels',
  options: { channels: count.multipleOf(8).default(128) },

  pool(features, { channels }, scope) {
    const bands = head(scope, features, channels / 4);
    const strided = convolve2d(
      bands,
      tf.expandDims(filter(scope, 'tdnn', widthOf(bands), channels, 5), 2),
      { strides: [1, 2], padding: [0, 2] },
    );
    let x = normRelu(scope, 'tdnn', strided);
    for (const early of [bands, x]) scope.tap?.(early);
    const context = contextOf(x);
    for (const [b, { layers, dilation }] of BLOCKS.entries()) {
      const input = new DenseInput(x);
      for (let i = 0; i < layers; i++)
        input.add(denseLayer(scope, `blocks.${b}.${i}`, input, channels, dilation, context));
      x = bottleneck(scope, `blocks.${b}.transit`, input, input.width / 2);
      scope.tap?.(x);
    }
    x = normRelu(scope, 'out', x);
    const [mean, deviation] = tf.split(statistics(x), 2, CHANNELS);
    return tf.concat([mean, tf.mul(deviation, besselFactor(x))], CHANNELS);
  },

  // This is the published embedding. The linear layer after it is then the identity.
  project: (pooled, { embeddingSize }, scope) =>
    norm(
      scope,
      'dense',
      convolveZeroPadded(pooled, filter(scope, 'dense', widthOf(pooled), embeddingSize)),
      false,
    ),
});
