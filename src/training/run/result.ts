// What training gives. The public types reach this file, so it must need none of tfjs's.

export interface Outcome {
  steps: number;
  /** True if `validation.patience` ended the run before its last step. */
  stoppedEarly?: true;
  /** The step whose weights were kept; 0 for those that training started from. */
  bestStep: number;
  /** True if the run only fitted a spoof head, and left the embeddings as they were. */
  headOnly?: true;
  /** Their EER in validation. NaN if a model that is fine-tuned or distilled had too few trials. */
  validEer: number;
  /** In fine-tuning, the same for the starting weights. */
  startEer?: number;
  /** With several data sets, the validation EER of each that has trials. */
  byDataset?: { dataset: string; validEer: number; startEer?: number }[];
  /** True if the thresholds are the starting model's: validation was too small, or only a spoof head was trained. */
  keepsThresholds?: true;
}

export interface TrainResult extends Outcome {
  /** The run's folder. */
  model: string;
  /** The page in it that shows the curves and the mining. */
  report: string;
  /** The share of this call's training time in which the engine waited for audio. */
  dataWait: number;
  /** In a distributed run, this process's rank. Only rank 0 writes anything. */
  rank?: number;
}
