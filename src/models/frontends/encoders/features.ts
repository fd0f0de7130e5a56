// Self-supervised models as front ends.
import * as tf from '@tensorflow/tfjs';
import {
  ENCODERS,
  type EncoderName,
  type EncoderShape,
  type FrontendConfig,
} from '../../config.js';
import { levelled, withoutMean } from '../spectral.js';
import type { Scope } from '../../layers.js';
import type { Encoder } from './encoder.js';
import { wavlm } from './wavlm.js';

const FAMILIES: Record<(typeof ENCODERS)[EncoderName]['family'], Encoder> = { wavlm };

/** The first part of the names of an encoder's weights. */
export const ENCODER_LAYER = 'frontend';

export const encoderOf = ({ name }: FrontendConfig): Encoder =>
  FAMILIES[ENCODERS[name as EncoderName].family];

/** The hidden states that the front end uses, each [clips, frames, width]. */
export function encode(scope: Scope, config: FrontendConfig, waveform: tf.Tensor): tf.Tensor[] {
  const inner: Scope = {
    weight: (spec) => scope.weight({ ...spec, name: `${ENCODER_LAYER}.${spec.name}` }),
  };
  const states = encoderOf(config).hiddenStates(
    inner,
    config.shape as EncoderShape,
    levelled(waveform, config),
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
    const shares = tf.split(tf.softmax(logits), states.length);
    mixed = states
      .map((state, i) => tf.mul(state, shares[i]))
      .reduce((sum, part) => tf.add(sum, part));
  }
  return withoutMean(tf.expandDims(tf.transpose(mixed, [2, 0, 1]), 0), config);
}
