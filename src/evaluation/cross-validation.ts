// The errors that a fit would make on new speakers: each trial is decided by a fit without its own.
import { Random } from '../core/random.js';
import { eerInterval, type GroupedTrial, rateInterval } from '../scoring/bootstrap.js';
import type { Decision } from '../scoring/decision.js';
import { confusion, detCurve, eerOf, type Scores } from '../scoring/metrics.js';
import { ratioOf } from '../scoring/ratio.js';
import { hasTask, type ScoredTrial, scoresFor } from './score-trials.js';
import { trialDecision } from './scorers.js';
import { independentTrials, UNBOUNDED } from './support.js';

const FOLDS = 6;

export interface Estimate {
  value: number;
  /** The 95% interval, over speakers. */
  interval: [number, number];
}

export interface CrossValidation extends Record<'eer' | 'far' | 'frr', Estimate> {
  /** The lowest and highest threshold among the fits. */
  thresholdRange: [number, number];
  /** Without bounds. */
  llrs: Scores;
}

/** Resampling cannot show errors that did not occur, so an interval reaches to the rule of three. */
export const estimate = (
  value: number,
  independent: number,
  [low, high] = [value, value],
): Estimate => ({
  value,
  interval: [low, Math.max(high, Math.min(1, value + 3 / independent))],
});

/** A non-target trial has two speakers, so each pair of folds is left out in turn. */
export function crossValidate(
  trials: ScoredTrial[],
  fit: (trials: ScoredTrial[]) => Decision,
): CrossValidation {
  const speakersOf = (label: string): string[] =>
    new Random('folds').sample([
      ...new Set(trials.flatMap((trial) => (trial.label === label && trial.speakers) || [])),
    ]);
  // Those with target trials come first, so that every fold has its share of them.
  const speakers = new Set([...speakersOf('target'), ...speakersOf('nontarget')]);
  const foldOf = new Map(Array.from(speakers, (speaker, i) => [speaker, i % FOLDS]));
  const foldsOf = ({ speakers = ['', ''] }: ScoredTrial): number =>
    speakers.reduce((mask, speaker) => mask | (1 << Number(foldOf.get(speaker))), 0);
  const fits = new Map<number, Decision>();
  const fitWithout = (folds: number): Decision => {
    const others = trials.filter((trial) => (foldsOf(trial) & folds) === 0);
    const decision = { ...fit(hasTask(others, 'speaker') ? others : trials), ...UNBOUNDED };
    fits.set(folds, decision);
    return decision;
  };
  const decisionOf = (trial: ScoredTrial): Decision =>
    trialDecision(fits.get(foldsOf(trial)) ?? fitWithout(foldsOf(trial)), trial);

  const decided = trials.map((trial) => ({
    ...trial,
    isTarget: trial.label === 'target',
    score: trial.score - decisionOf(trial).thresholds.eer,
  }));
  const margins = scoresFor('speaker', decided);
  const { far, frr } = confusion(margins, 0);
  const errorInterval = (wanted: boolean): [number, number] | undefined =>
    rateInterval(
      decided.filter(({ isTarget }) => isTarget === wanted),
      ({ score }: GroupedTrial) => score >= 0 !== wanted,
    );
  const { targets, nontargets } = independentTrials(trials);
  const thresholds = Array.from(fits.values(), ({ thresholds }) => thresholds.eer);
  return {
    eer: estimate(eerOf(margins), targets, eerInterval(decided, detCurve(margins))),
    far: estimate(far, nontargets, errorInterval(false)),
    frr: estimate(frr, targets, errorInterval(true)),
    thresholdRange: [Math.min(...thresholds), Math.max(...thresholds)],
    llrs: scoresFor('speaker', trials, (trial) => ratioOf(decisionOf(trial), trial.score).llr),
  };
}
