// How to read one network's checkpoints, as its own toolkit saves them.
import { InputError } from '../../core/errors.js';
import type { ModelConfig } from '../../inference/model-config.js';
import type { Weights } from '../weights.js';

export interface CheckpointSource {
  file: string;
  /** The toolkit whose filterbank the model takes, if the user named one. */
  features?: string;
  /** Finds a file that came with the weights. */
  findSibling(name: string): Promise<string | undefined>;
}

export interface Toolkit {
  /** The network's name in messages. */
  network: string;
  /** The start of the name of a weight that only this network has. What precedes it is the prefix of all. */
  markerKey: string;
  /** The default cosine threshold, until thresholds are fitted. */
  threshold: number;
  /** The weights under our names, and the settings that they imply. */
  convert(tensors: Weights, source: CheckpointSource): Promise<{ weights: Weights } & Record<keyof ModelConfig, object>>;
}

export function shapeOf(weights: Weights, name: string, rank: number, file: string): number[] {
  if (weights[name]?.data.length > 0 && weights[name].shape.length === rank) return weights[name].shape;
  throw new InputError(`${file}: ${name} is missing, or is not a ${rank === 2 ? 'linear layer' : 'convolution'}'s weight`);
}

/** A few small tensors must not make us allocate a huge model. */
export function requireValues(weights: Weights, minimum: number, network: string, file: string): void {
  if (Object.values(weights).reduce((sum, { data }) => sum + data.length, 0) < minimum)
    throw new InputError(`${file}: most weights of a ${network} are missing`);
}
