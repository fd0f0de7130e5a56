// Thresholds and likelihood ratios that allow for what was compared: how much speech, of what band,
// and how many references (quality measure functions; Mandasari et al., 2013; Thienpondt et al., 2021).
import type { Conditions, Decision } from './decision.js';

/** One recording of a trial. What is not known is taken to be as in the validation data. */
export interface Side {
  speechSeconds?: number;
  isNarrowBand?: boolean;
}

export const MEASURES = 11;

/** Those that are 1 for a narrow band on one side, and on both. */
export const NARROW_MEASURES = [2, 3];

/** An embedding's error falls with the root of the time that it was taken over. */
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

/** All zero for one usual recording against another. */
export function measuresOf(
  { seconds: [least, most], usual }: Scale,
  references: readonly Side[],
  question: Side,
): number[] {
  const valuesOf = (sides: readonly Side[]): number[] => {
    let [short, narrow] = [0, 0];
    for (const { speechSeconds = usual.seconds, isNarrowBand = usual.narrowShare } of sides) {
      short += shortnessOf(Math.max(least, Math.min(most, speechSeconds)));
      narrow += Number(isNarrowBand);
    }
    return [short / sides.length, narrow / sides.length];
  };
  const centre = measures(valuesOf([{}]), valuesOf([{}]), 1);
  return measures(valuesOf(references), valuesOf([question]), references.length).map(
    (x, i) => x - centre[i],
  );
}

/**
 * The decision for one comparison. Its thresholds follow the scores of strangers, so that as many
 * are accepted as on usual recordings: poor ones cost false rejections, not false acceptances.
 */
export function decisionFor(
  decision: Decision,
  references: readonly Side[],
  question: Side,
): Decision {
  const { conditions, thresholds, calibration, cloneCalibration } = decision;
  if (!conditions) return decision;
  const values = measuresOf(conditions, references, question);
  const sum = (weights: number[]): number => weights.reduce((all, w, i) => all + w * values[i], 0);
  const { strangers } = conditions;
  const [shift, spread] = [sum(strangers.shift), Math.max(-0.7, sum(strangers.spread))];
  const moved = (threshold: number): number =>
    threshold + shift + spread * (threshold - strangers.mean);
  // A higher score must never give a lower ratio.
  const steeper = Math.max(-0.9 * Math.abs(calibration.scale), sum(conditions.scale));
  return {
    thresholds: {
      ...thresholds,
      eer: moved(thresholds.eer),
      minDcf: moved(thresholds.minDcf),
      ...(thresholds.clones !== undefined && { clones: moved(thresholds.clones) }),
    },
    ...(cloneCalibration && { cloneCalibration }),
    calibration: {
      scale: calibration.scale + steeper,
      offset: calibration.offset + sum(conditions.offset) - steeper * strangers.mean,
    },
  };
}
