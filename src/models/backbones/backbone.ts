// A backbone is the network between the features and the last, linear layer.
import type * as tf from '@tensorflow/tfjs';
import type { z } from 'zod';
import type { Entry, Values } from '../../host/registry.js';
import type { NetworkConfig } from '../../inference/model-config.js';
import type { Scope } from '../layers.js';

export interface Backbone<Options extends z.ZodRawShape = z.ZodRawShape> extends Entry<Options> {
  /** [1, features, clips, frames] to [1, size, clips, 1]. It must not read the last two sizes. */
  pool(features: tf.Tensor, config: NetworkConfig & Values<Options>, scope: Scope): tf.Tensor;
  /** Any layers between the pooling and the last layer. */
  project?(pooled: tf.Tensor, config: NetworkConfig & Values<Options>, scope: Scope): tf.Tensor;
}

export const defineBackbone = <Options extends z.ZodRawShape = Record<never, never>>(
  backbone: Backbone<Options>,
): Backbone => backbone as Backbone;
