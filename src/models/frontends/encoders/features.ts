// Self-supervised models as front ends.
import * as tf from '@tensorflow/tfjs';
import { z } from 'zod';
import { count } from '../../../formats/text/settings.js';
import type { EncoderShape, FrontendConfig } from '../../../inference/model-config.js';
import { defineFrontend, type Frontend } from '../frontend.js';
import { rmsNormalised, meanNormalised } from '../spectral.js';
import type { Scope } from '../../layers.js';
import type { Encoder } from './encoder.js';

/** The first part of the names of an encoder's weights. */
export const ENCODER_LAYER = 'frontend';

/** The hidden states that the front end uses, each [clips, frames, width]. */
export function encode(
  encoder: Encoder,
  scope: Scope,
  config: FrontendConfig,
  waveform: tf.Tensor,
): tf.Tensor[] {
  const inner: Scope = {
    weight: (spec) => scope.weight({ ...spec, name: `${ENCODER_LAYER}.${spec.name}` }),
  };
  const states = encoder.hiddenStates(
    inner,
    config.shape as EncoderShape,
    rmsNormalised(waveform, config),
  );
  return config.layers === 'mix' ? states : states.slice(-1);
}

/** What `encode` returned, as features [1, width, clips, frames]. */
export function mixLayers(scope: Scope, config: FrontendConfig, states: tf.Tensor[]): tf.Tensor {
  let [mixed] = states;
  if (config.layers === 'mix') {
    const logits = scope.weight({
      name: 'layer_mix',
      shape: [states.length],
      init: { constant: 0 },
    });
    const layerWeights = tf.split(tf.softmax(logits), states.length);
    mixed = states
      .map((state, i) => tf.mul(state, layerWeights[i]))
      .reduce((sum, part) => tf.add(sum, part));
  }
  return meanNormalised(tf.expandDims(tf.transpose(mixed, [2, 0, 1]), 0), config);
}

/** The front end that is `encoder` with the weights published at `weights`. */
export const selfSupervised = (name: string, encoder: Encoder, weights: string): Frontend =>
  defineFrontend({
    name,
    description: `the hidden states of ${weights}`,
    options: {
      frozen: z.boolean().default(true),
      layers: z
        .enum(['last', 'mix'])
        .default('last')
        .describe('Takes the last layer, or a learnt mix of all.'),
      weights: z.string().min(1).default(weights).describe('A file, a folder or `hf:owner/name`.'),
      depth: count
        .optional()
        .describe('Keeps only this many layers, from the first. Without it, all are kept.'),
      shape: z
        .looseObject({ width: count, layers: count, windowSamples: count, hopSamples: count })
        .optional()
        .describe('Set by voxmetric, from the weights.'),
    },
    encoder,
    extract: (waveform, config, scope) =>
      mixLayers(scope, config, encode(encoder, scope, config, waveform)),
  });
