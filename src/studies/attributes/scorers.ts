// From the ratios of single attributes to one score: their sum, calibrated or fused.
import { Random } from '../../core/random.js';
import { type Calibration, fitCalibration } from '../../scoring/calibration.js';
import { cllr, detCurve, equalErrorRate, minCllr, type Scores } from '../../scoring/metrics.js';
import {
  type BitPair,
  type Formula,
  logRatios,
  type Parameters,
  type RatioTable,
  ratioTable,
} from './ratios.js';
import { applyLinear, type Linear, sparsePath } from './sparse-fusion.js';

const DROP_INS = [0.01, 0.03, 0.06, 0.12, 0.2, 0.3, 0.4, 0.56, 0.7, 0.85];
const COSTS = [1e-4, 2e-4, 3e-4, 5e-4, 1e-3, 2e-3, 3e-3, 5e-3, 0.01, 0.03, 0.1, 0.5, 1, 5, 10];

/** Trials of each class. More would slow the fusion down, and barely change it. */
const MAX_FUSION_TRIALS = 5_000;

/** The fusion is the sparsest whose minimum Cllr is within this of the best. */
const CLLR_TOLERANCE = 0.01;

export const SCORINGS = ['raw', 'calibrated', 'fused'] as const;
export type Scoring = (typeof SCORINGS)[number];

export interface BitTrial extends BitPair {
  isTarget: boolean;
}

export interface Scorer {
  dropIn: number;
  /**
   * Calibrates the plain sum. This and `fusion` are absent if there were no trials to fit them on.
   */
  calibration?: Calibration;
  /** One weight for each kept attribute. */
  fusion?: Linear & { cost: number };
}

export interface Rates {
  eer: number;
  cllr: number;
  minCllr: number;
}

export function ratesOf(scores: Scores): Rates {
  const curve = detCurve(scores);
  return { eer: equalErrorRate(curve).eer, cllr: cllr(scores), minCllr: minCllr(curve) };
}

export const byClass = (trials: { isTarget: boolean }[], scores: Float64Array): Scores => ({
  targets: scores.filter((_, i) => trials[i].isTarget),
  nontargets: scores.filter((_, i) => !trials[i].isTarget),
});

const uniform = (size: number, { scale, offset } = { scale: 1, offset: 0 }): Linear => ({
  weights: new Array<number>(size).fill(scale),
  offset,
});

/** Every way of scoring is a weighted sum, which is why contributions always add up. */
export function linearOf(scorer: Scorer, scoring: Scoring, size: number): Linear | undefined {
  if (scoring === 'raw') return uniform(size);
  return scoring === 'fused'
    ? scorer.fusion
    : scorer.calibration && uniform(size, scorer.calibration);
}

export const scoreAll = (table: RatioTable, linear: Linear, pairs: BitPair[]): Float64Array =>
  Float64Array.from(pairs, (pair) => applyLinear(linear, logRatios(table, pair)));

/** The drop-in whose plain sum has the lowest minimum Cllr on `trials`. */
export function tuneDropIn(
  parameters: Parameters & { kept: number[] },
  formula: Formula,
  trials: BitTrial[],
  fixed?: number,
): { dropIn: number; scores: Scores; minCllr: number } {
  const candidates = (fixed === undefined ? DROP_INS : [fixed]).map((dropIn) => {
    const table = ratioTable(parameters, formula, dropIn);
    const scores = byClass(trials, scoreAll(table, uniform(table.kept.length), trials));
    return { dropIn, scores, minCllr: minCllr(detCurve(scores)) };
  });
  return candidates.reduce((best, each) => (each.minCllr < best.minCllr ? each : best));
}

interface FusionStep extends Rates {
  cost: number;
  attributes: number;
}

/**
 * Hundreds of weights need many speakers, so they are fitted on the population's trials. A model has
 * usually seen those speakers, so the cost and the final scale come from the validation trials.
 */
export function fitFusion(
  table: RatioTable,
  trials: Record<'population' | 'valid', BitTrial[]>,
  fixed?: number,
): { fusion: Scorer['fusion']; path: FusionStep[] } {
  const random = new Random('fusion');
  const drawn = [true, false].flatMap((wanted) =>
    random.sample(
      trials.population.filter(({ isTarget }) => isTarget === wanted),
      MAX_FUSION_TRIALS,
    ),
  );
  const steps: { step: FusionStep; fusion: Scorer['fusion'] }[] = [];
  const best = (): number => Math.min(...steps.map(({ step }) => step.minCllr));
  for (const { cost, ...linear } of sparsePath(
    drawn.map((trial) => logRatios(table, trial)),
    drawn.map(({ isTarget }) => isTarget),
    fixed === undefined ? COSTS : [...COSTS.filter((cost) => cost < fixed), fixed],
  )) {
    const attributes = linear.weights.filter((weight) => weight !== 0).length;
    if (attributes === 0 || cost !== (fixed ?? cost)) continue;
    const scoresOf = (candidate: Linear): Scores =>
      byClass(trials.valid, scoreAll(table, candidate, trials.valid));
    const { scale, offset } = fitCalibration(scoresOf(linear));
    const weights = linear.weights.map((weight) => scale * weight);
    const fusion = { cost, weights, offset: scale * linear.offset + offset };
    steps.push({ fusion, step: { cost, attributes, ...ratesOf(scoresOf(fusion)) } });
    // The last costs are the slowest, and by now they only overfit.
    if (steps.slice(-3).every(({ step }) => step.minCllr > best())) break;
  }
  return {
    fusion: steps.find(({ step }) => step.minCllr <= best() + CLLR_TOLERANCE)?.fusion,
    path: steps.map(({ step }) => step),
  };
}
