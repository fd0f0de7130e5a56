// Deepfake detection from the spoof head's output, with no reference.
import { InputError } from '../core/errors.js';
import { toLlr } from '../scoring/calibration.js';
import type { SpoofDecision } from '../scoring/decision.js';
import type { SpoofScores } from '../scoring/verdict.js';
import { type Warning, warningOf } from './warnings.js';

export interface Detection {
  /** The spoof head's output; higher means more like a fake. */
  spoofScore: number;
  /** The natural-log likelihood ratio of genuine against fake. */
  genuineLlr: number;
  /** Whether that ratio is below zero. */
  fake: boolean;
  speechSeconds: number;
  warnings: Warning[];
}

type SpoofOutput = { spoof?: number };

export const spoofHeadWarnings = (head?: SpoofDecision): Warning[] =>
  head?.unfitted ? [warningOf('uncalibrated', 'the spoof head')] : [];

export function requireSpoofHead(head: SpoofDecision | undefined, location: string): SpoofDecision {
  if (head) return head;
  throw new InputError(
    `${location}: has no spoof head, as it was never trained on fakes; to give it one, train with it as --init on a --dataset that has fakes (see: voxmetric train --help)`,
    'no-spoof-head',
  );
}

export function detectionOf(
  head: SpoofDecision,
  {
    spoof = NaN,
    speechSeconds,
    warnings,
  }: SpoofOutput & Pick<Detection, 'speechSeconds' | 'warnings'>,
): Detection {
  const genuineLlr = toLlr(head.calibration, spoof);
  return {
    spoofScore: spoof,
    genuineLlr,
    fake: genuineLlr < 0,
    speechSeconds,
    warnings: [...warnings, ...spoofHeadWarnings(head)],
  };
}

/** Undefined without a head, or for a stored embedding that lacks its output. */
export const spoofScores = (
  head: SpoofDecision | undefined,
  references: readonly SpoofOutput[],
  { spoof }: SpoofOutput,
): SpoofScores | undefined =>
  head && spoof !== undefined
    ? {
        score: spoof,
        references: references.flatMap((each) => each.spoof ?? []),
        calibration: head.calibration,
      }
    : undefined;
