// What a post-processing stage is given, and returns.
import type { NdArray } from '../../core/vectors.js';
import type { StoredWeights } from '../../models/weights.js';

/** What goes into and comes out of the last layer, for augmented crops of the training speakers. */
export interface Activations {
  /** The class of each crop. */
  labels: number[];
  /** Empty unless a stage needs them. */
  inputs: Float32Array[];
  outputs: Float32Array[];
}

export interface TrainedModel extends StoredWeights {
  /** AAM's class centres, [classes, embedding size]. They move with the last layer. */
  centres?: NdArray;
}

export type StageInput = Readonly<TrainedModel & { activations: Activations }>;

export interface Stage {
  /** As the log names it. */
  name: string;
  /** Which activations it is fitted on. A stage that needs the inputs gets the outputs too. */
  needs?: 'inputs' | 'outputs';
  apply(model: StageInput): StageInput;
}
