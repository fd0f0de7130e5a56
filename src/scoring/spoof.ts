// From a spoof detector's output to a finding that claims no more than its calibration can back.
import { toLlr } from './calibration.js';

import type { SpoofDecision } from './decision.js';

/** A log-likelihood ratio nearer to zero decides nothing. */
export const WEAK_LLR = 1;

/** The bound on a ratio that is only a guess. */
export const GUESS_LLR = WEAK_LLR / 2;

/** A head that does not store its counts was calibrated on ten clips of each kind, or more. */
const UNCOUNTED_LLR = Math.log(10);

export interface SpoofOutput {
  /** Higher means more like a fake. */
  spoof: number;
  /** The distance from the recordings that the head was fitted on, if it measures one. */
  novelty?: number;
  isNarrowBand?: boolean;
}

export const DOUBTS = [
  'weak-spoof-ratio',
  'unfamiliar-recording',
  'no-channel-calibration',
] as const;

export interface SpoofFinding {
  /** The detector's output; higher means more like a fake. */
  spoofScore: number;
  /** The natural-log likelihood ratio of genuine against fake. Null from an uncalibrated detector. */
  genuineLlr: number | null;
  /** The best guess. */
  fake: boolean;
  /** Why that is only a guess. */
  doubt?: (typeof DOUBTS)[number];
}

/** Checks one that was stored. */
export function isSpoofDecision(decision?: SpoofDecision): boolean {
  const { calibration, methods, channels = [], bounds = [-1, 1], maxNovelty = 0 } = decision ?? {};
  return (
    [calibration?.scale, calibration?.offset, maxNovelty].every(Number.isFinite) &&
    [methods, channels, bounds].every(Array.isArray) &&
    bounds[0] < 0 &&
    bounds[1] > 0
  );
}

/** The lowest and the highest log-likelihood ratio that a calibration backs. */
export const spoofBoundsOf = ({ bounds, unfitted }: SpoofDecision): [number, number] =>
  unfitted ? [-GUESS_LLR, GUESS_LLR] : (bounds ?? [-UNCOUNTED_LLR, UNCOUNTED_LLR]);

/** Brings a ratio within the bounds, and keeps its sign and the order of ratios. */
export function bounded(llr: number, [lowest, highest]: [number, number]): number {
  const bound = llr < 0 ? lowest : highest;
  return bound * Math.tanh(llr / bound);
}

export function assessSpoof(decision: SpoofDecision, output: SpoofOutput): SpoofFinding {
  const { calibration, isPublished, channels = [], maxNovelty } = decision;
  const { spoof: spoofScore, novelty = Infinity, isNarrowBand } = output;
  const linear = toLlr(calibration, spoofScore);
  const fake = linear < 0;
  if (isPublished && decision.unfitted) {
    const isWeak = Math.abs(linear) < WEAK_LLR;
    return { spoofScore, genuineLlr: null, fake, ...(isWeak && { doubt: 'weak-spoof-ratio' }) };
  }
  // A codec can hide every trace of a fake from a head that has never been tried on one.
  const cannotClear = !fake && channels.length === 0;
  const isUnfamiliar =
    novelty > (maxNovelty ?? Infinity) || (isNarrowBand && !channels.includes('telephone'));
  const genuineLlr = bounded(
    linear,
    isUnfamiliar ? [-GUESS_LLR, GUESS_LLR] : spoofBoundsOf(decision),
  );
  const finding = { spoofScore, genuineLlr, fake };
  if (cannotClear) return { ...finding, doubt: 'no-channel-calibration' };
  if (isUnfamiliar) return { ...finding, doubt: 'unfamiliar-recording' };
  return Math.abs(genuineLlr) < WEAK_LLR ? { ...finding, doubt: 'weak-spoof-ratio' } : finding;
}

export const isSurelyFake = (finding?: SpoofFinding): boolean =>
  finding !== undefined && finding.fake && !finding.doubt;

/** Whether a detector was there that could have caught a clone, and could have cleared it. */
export const isChecked = (finding?: SpoofFinding): boolean =>
  finding !== undefined && finding.doubt !== 'no-channel-calibration';

/** Of a speaker's references: one is surely a fake, or half of them lean that way. */
export const seemFake = (findings: (SpoofFinding | undefined)[]): boolean =>
  findings.some(isSurelyFake) ||
  2 * findings.filter((each) => each?.fake).length >= Math.max(1, findings.length);
