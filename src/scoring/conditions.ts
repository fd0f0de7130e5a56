// Thresholds and likelihood ratios that allow for what was compared: how much speech, of what band,
// and how many references (quality measure functions; Mandasari et al., 2013; Thienpondt et al., 2021).
import type { Conditions, Decision } from './decision.js';
import { type Allowance, allowanceFor } from './voice-probes.js';

/** One recording of a trial. A missing value defaults to that of the validation data. */
export interface RecordingConditions {
  speechSeconds?: number;
  isNarrowBand?: boolean;
}

export const NUM_QUALITY_MEASURES = 11;

/** The indices of the measures that are 1 for narrow-band audio on one side, and on both. */
export const NARROW_BAND_MEASURES = [2, 3];

/** An embedding's error falls with the square root of its speech duration. */
export const shortnessOf = (seconds: number): number => 1 / Math.sqrt(seconds);

type Scale = Pick<Conditions, 'seconds' | 'usual'>;

function measures(
  [short, narrow]: number[],
  [shortQuestion, narrowQuestion]: number[],
  references: number,
): number[] {
  const both = narrow * narrowQuestion;
  const either = narrow + narrowQuestion - 2 * both;
  const sum = short + shortQuestion;
  const averaged = 1 - 1 / references;
  return [
    ...[sum, short * shortQuestion, either, both, either * sum, both * sum],
    ...[1, short, shortQuestion, either, both].map((x) => averaged * x),
  ];
}

/** The quality measures of a trial. All are zero for one typical recording against another. */
export function qualityMeasures(
  { seconds: [minSeconds, maxSeconds], usual: typical }: Scale,
  references: readonly RecordingConditions[],
  question: RecordingConditions,
): number[] {
  const valuesOf = (sides: readonly RecordingConditions[]): number[] => {
    let [short, narrow] = [0, 0];
    for (const { speechSeconds = typical.seconds, isNarrowBand = typical.narrowShare } of sides) {
      short += shortnessOf(Math.max(minSeconds, Math.min(maxSeconds, speechSeconds)));
      narrow += Number(isNarrowBand);
    }
    return [short / sides.length, narrow / sides.length];
  };
  const centre = measures(valuesOf([{}]), valuesOf([{}]), 1);
  return measures(valuesOf(references), valuesOf([question]), references.length).map(
    (x, i) => x - centre[i],
  );
}

/** A decision that has been adjusted to the recordings of one comparison. */
export interface TrialDecision extends Decision {
  /** Moves any other threshold as those in `thresholds` were moved. */
  adjust: (threshold: number) => number;
  /** How far below a threshold a score may be the speaker's, as the kind of voice may add less. */
  doubt: number;
  /** False if a voice lies beyond the model's cohort. */
  isCovered: boolean;
  /** The decisions if either side, or both, had the most speech that was fitted. */
  withMoreSpeech?: () => Decision[];
}

/**
 * A speaker's scores rise with more speech, so a fit takes one score for less evidence on more of it.
 * Ratios must not grow as speech shrinks, so they follow its length only this far. Tuned in validation.
 */
const MAX_RATIO_SECONDS = 4;

const ORDINARY: Allowance = { shifts: [0, 0], isCovered: true };

export function adjusted(
  { thresholds, calibration, cloneCalibration, bounds }: Decision,
  { shifts: [least, most], isCovered } = ORDINARY,
  conditions?: Conditions,
  forThresholds: number[] = [],
  forRatio = forThresholds,
): TrialDecision {
  const sum = (weights: number[] = [], values = forThresholds): number =>
    weights.reduce((all, w, i) => all + w * values[i], 0);
  const { strangers, scale: scales, offset } = conditions ?? {};
  const mean = strangers?.mean ?? 0;
  const [shift, spread] = [sum(strangers?.shift), Math.max(-0.7, sum(strangers?.spread))];
  const adjust = (threshold: number): number =>
    threshold + shift + spread * (threshold - mean) + most;
  // A higher score must never give a lower ratio.
  const extraScale = Math.max(-0.9 * Math.abs(calibration.scale), sum(scales, forRatio));
  const scale = calibration.scale + extraScale;
  return {
    thresholds: {
      ...thresholds,
      eer: adjust(thresholds.eer),
      minDcf: adjust(thresholds.minDcf),
      ...(thresholds.clones !== undefined && { clones: adjust(thresholds.clones) }),
    },
    bounds,
    cloneCalibration,
    calibration: {
      scale,
      offset: calibration.offset + sum(offset, forRatio) - extraScale * mean - scale * most,
    },
    adjust,
    // A cosine ends at 1. Where the rise takes most of that room, the speaker too would miss it.
    doubt: most > (1 - thresholds.eer) / 2 ? most : most - least,
    isCovered,
  };
}

/**
 * The decision for one comparison. Its thresholds follow the non-target scores, so that the false
 * acceptance rate stays as on typical recordings: poor recordings cost false rejections instead.
 * The conditions are fitted on seconds of speech, which are only known with `vad`.
 */
export function decisionFor(
  decision: Decision,
  references: readonly RecordingConditions[],
  question: RecordingConditions & { embedding?: Float32Array },
  vad = true,
): TrialDecision {
  const { conditions, voiceProbes } = decision;
  const enrolled = references.flatMap((each: typeof question) =>
    each.embedding ? [each.embedding] : [],
  );
  const allowance =
    voiceProbes && question.embedding && enrolled.length > 0
      ? allowanceFor(voiceProbes, enrolled, question.embedding)
      : ORDINARY;
  if (!conditions || !vad) return adjusted(decision, allowance);
  const capped = ({ speechSeconds, isNarrowBand }: RecordingConditions): RecordingConditions => ({
    isNarrowBand,
    speechSeconds: speechSeconds && Math.min(speechSeconds, MAX_RATIO_SECONDS),
  });
  const at = (first: readonly RecordingConditions[], second: RecordingConditions): TrialDecision =>
    adjusted(
      decision,
      allowance,
      conditions,
      qualityMeasures(conditions, first, second),
      qualityMeasures(conditions, first.map(capped), capped(second)),
    );
  const longest = ({ isNarrowBand }: RecordingConditions): RecordingConditions => ({
    isNarrowBand,
    speechSeconds: Infinity,
  });
  return {
    ...at(references, question),
    withMoreSpeech: () => [
      at(references.map(longest), question),
      at(references, longest(question)),
      at(references.map(longest), longest(question)),
    ],
  };
}
