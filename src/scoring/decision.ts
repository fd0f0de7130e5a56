// What a model stores to turn scores into decisions.
import type { Calibration } from './calibration.js';

/** How a decision depends on the recordings. Each list has one weight for each quality measure. */
export interface Conditions {
  /** The range of speech durations that was fitted. Durations outside it are clamped. */
  seconds: [number, number];
  /** The typical recording, for which the decision needs no adjustment. */
  usual: { seconds: number; narrowShare: number };
  /**
   * The non-target scores: their typical mean, its shift, and the relative growth of their spread.
   */
  strangers: { mean: number; shift: number[]; spread: number[] };
  /** Added to the log-likelihood ratio's slope about that mean, and to its value at that mean. */
  scale: number[];
  offset: number[];
}

/**
 * What a cohort showed about one kind of voice or surroundings that makes strangers alike. An
 * embedding's product with `weights` is its level: how much it is of that kind.
 */
export interface VoiceProbe {
  kind: string;
  weights: number[];
  /** Ordinary voices stay below the first level, and the cohort's below the second. */
  usual: number;
  limit: number;
  /** The least and the most by which strangers' scores rise, for each unit of level above `usual`. */
  gains: [least: number, most: number];
}

export type Bounds = [lower: number, upper: number];

/** What a model's thresholds and calibration were fitted on. */
export interface CalibrationData {
  /** Of the data set. */
  name: string;
  speakers: number;
  /** The numbers of same-speaker and of different-speaker trials. */
  targets: number;
  nontargets: number;
  /** The log-likelihood ratios of those trials at the percentiles 0 to 100, for a Tippett plot. */
  llrPercentiles: Record<'targets' | 'nontargets', number[]>;
}

/** How to decide on one kind of score. Fitted on validation trials. */
export interface Decision {
  /** `clones` is the EER threshold between a speaker's genuine clips and fakes of that speaker. */
  thresholds: { eer: number; minDcf: number; clones?: number; pTarget: number };
  calibration: Calibration;
  /** Gives the log-likelihood ratio of the speaker against a fake of them. Fitted with `clones`. */
  cloneCalibration?: Calibration;
  /** `decisionFor` applies them. Older models, and those fitted without speech detection, have none. */
  conditions?: Conditions;
  /** For cosine scores. Older models have none. */
  voiceProbes?: VoiceProbe[];
  /** The lowest and highest log-likelihood ratio that the calibration data supports. */
  bounds?: Bounds;
  /** The trials were of too few speakers for the thresholds to be trusted. */
  unreliable?: true;
  /** The thresholds and calibration are placeholders, as no trials have been scored yet. */
  unfitted?: true;
}

export interface SpoofDecision {
  /** From the spoof head's output to the log-likelihood ratio of genuine against fake. */
  calibration: Calibration;
  /** The spoofing methods that the model was trained on. */
  methods: string[];
  /** Whether training treated vocoded speech as a negative or as a positive. */
  vocoded: 'negative' | 'positive';
  /** There were too few clips, or none, so `calibration` only gives the best guess its sign. */
  unfitted?: true;
  /** The clips that the calibration was fitted on. Older heads lack this and the next three. */
  counts?: { genuine: number; fakes: number };
  /** The kinds of channel that those clips went through. */
  channels?: string[];
  /** The lowest and the highest log-likelihood ratio that they back. */
  bounds?: [number, number];
  /** Recordings beyond it are unlike them. */
  maxNovelty?: number;
  /** For a detector whose makers' threshold holds until it is calibrated. */
  isPublished?: true;
}
