// What a model stores to turn scores into decisions.
import type { Calibration } from './calibration.js';

/** How to decide on one kind of score. Fitted on validation trials. */
export interface Decision {
  thresholds: { eer: number; minDcf: number; pTarget: number };
  calibration: Calibration;
  /** Both are placeholders, as no trials have been scored yet. */
  unfitted?: true;
}

export interface SpoofDecision {
  /** From the spoof head's output to the log-likelihood ratio of genuine against fake. */
  calibration: Calibration;
  /** The methods of faking that the model was trained on. */
  methods: string[];
  /** What vocoded speech was in training. */
  vocoded: 'negative' | 'positive';
}
