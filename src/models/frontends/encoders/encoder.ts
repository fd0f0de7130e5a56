// What a family of self-supervised speech models must provide to serve as a front end.
import type * as tf from '@tensorflow/tfjs';
import type { EncoderShape } from '../../../inference/model-config.js';
import type { Scope } from '../../layers.js';

export interface Encoder<Shape extends EncoderShape = EncoderShape> {
  /** From the checkpoint's config.json, or for the front end `name` if there is none. */
  shapeOf(config: unknown, name: string, source: string): Shape;
  /** Whether the config is joined with the checkpoint's preprocessor_config.json. */
  readsPreprocessor?: boolean;
  /** Our name for a weight of the checkpoint, or undefined for one that features do not need. */
  rename(key: string): string | undefined;
  /** [clips, samples] to the input and output of each layer, each [clips, frames, width]. */
  hiddenStates(scope: Scope, shape: Shape, waveform: tf.Tensor): tf.Tensor[];
}
