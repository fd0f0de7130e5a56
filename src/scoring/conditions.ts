// Thresholds and likelihood ratios that allow for what was compared: how much speech, of what band,
// and how many references (quality measure functions; Mandasari et al., 2013; Thienpondt et al., 2021).
import type { Conditions, Decision } from './decision.js';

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

/**
 * The decision for one comparison. Its thresholds follow the non-target scores, so that the false
 * acceptance rate stays as on typical recordings: poor recordings cost false rejections instead.
 */
export function decisionFor(
  decision: Decision,
  references: readonly RecordingConditions[],
  question: RecordingConditions,
): Decision {
  const { conditions, thresholds, calibration, cloneCalibration } = decision;
  if (!conditions) return decision;
  const values = qualityMeasures(conditions, references, question);
  const sum = (weights: number[]): number => weights.reduce((all, w, i) => all + w * values[i], 0);
  const { strangers: nontargets } = conditions;
  const [shift, spread] = [sum(nontargets.shift), Math.max(-0.7, sum(nontargets.spread))];
  const adjust = (threshold: number): number =>
    threshold + shift + spread * (threshold - nontargets.mean);
  // A higher score must never give a lower ratio.
  const extraScale = Math.max(-0.9 * Math.abs(calibration.scale), sum(conditions.scale));
  return {
    thresholds: {
      ...thresholds,
      eer: adjust(thresholds.eer),
      minDcf: adjust(thresholds.minDcf),
      ...(thresholds.clones !== undefined && { clones: adjust(thresholds.clones) }),
    },
    bounds: decision.bounds,
    ...(cloneCalibration && { cloneCalibration }),
    calibration: {
      scale: calibration.scale + extraScale,
      offset: calibration.offset + sum(conditions.offset) - extraScale * nontargets.mean,
    },
  };
}
