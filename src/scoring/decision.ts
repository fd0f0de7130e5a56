// What a model stores to turn scores into decisions.
import type { Calibration } from './calibration.js';

/** How a decision moves with the recordings. Each list has a weight for each of `measuresOf`. */
export interface Conditions {
  /** The least and the most speech that it was fitted on. Beyond them, nothing moves further. */
  seconds: [number, number];
  /** The recordings that the decision holds for as it stands. */
  usual: { seconds: number; narrowShare: number };
  /** Their mean non-target score, how that shifts, and by what share its spread grows. */
  strangers: { mean: number; shift: number[]; spread: number[] };
  /** What the log-likelihood ratio gains: in slope about that mean, and there. */
  scale: number[];
  offset: number[];
}

/** How to decide on one kind of score. Fitted on validation trials. */
export interface Decision {
  /** `clones` is where as many fakes of a speaker pass as that speaker's own clips fail. */
  thresholds: { eer: number; minDcf: number; clones?: number; pTarget: number };
  calibration: Calibration;
  /** To the log-likelihood ratio of the speaker against a fake of them. It comes with `clones`. */
  cloneCalibration?: Calibration;
  /** `decisionFor` applies them. Older models, and those fitted without speech detection, have none. */
  conditions?: Conditions;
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
  /** Validation had too few clips, so the head's output stands for the ratio as it is. */
  unfitted?: true;
}
