// A front end is the part of the model that turns a waveform into features.
import type * as tf from '@tensorflow/tfjs';
import type { z } from 'zod';
import type { Entry, Values } from '../../host/registry.js';
import type { FrontendConfig } from '../../inference/model-config.js';
import type { Scope } from '../layers.js';
import type { Encoder } from './encoders/encoder.js';

export interface Frontend<Options extends z.ZodRawShape = z.ZodRawShape> extends Entry<Options> {
  /** [clips, samples] to [1, features, clips, frames]. It must not read the waveform's sizes. */
  extract(waveform: tf.Tensor, config: FrontendConfig & Values<Options>, scope: Scope): tf.Tensor;
  /** The self-supervised model behind it, whose weights are loaded before training. */
  encoder?: Encoder;
}

export const defineFrontend = <Options extends z.ZodRawShape = Record<never, never>>(
  frontend: Frontend<Options>,
): Frontend => frontend as Frontend;
