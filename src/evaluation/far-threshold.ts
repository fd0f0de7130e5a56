// The threshold that accepts a given share of strangers.
import type { Decision } from '../scoring/decision.js';
import type { ScoredTrial } from './score-trials.js';
import { trialDecision } from './scorers.js';

/** The threshold for usual recordings that this trial's score would just reach. */
export function usualScore(decision: Decision, trial: ScoredTrial): number {
  const { adjust } = trialDecision(decision, trial);
  return (trial.score - adjust(0)) / (adjust(1) - adjust(0));
}

/** The value that the share `far` of `scores` reaches. */
export function upperQuantile(scores: number[], far: number): number {
  const sorted = Float64Array.from(scores).sort().reverse();
  const accepted = Math.min(Math.floor(far * sorted.length), sorted.length - 1);
  return (sorted[Math.max(0, accepted - 1)] + sorted[accepted]) / 2 + 1e-9;
}

/** The threshold against clones is never the lower one. */
export const withThreshold = <D extends Decision>(decision: D, eer: number): D => {
  const { thresholds } = decision;
  const { clones } = thresholds;
  return {
    ...decision,
    thresholds: {
      ...thresholds,
      eer,
      ...(clones !== undefined && { clones: Math.max(clones, eer) }),
    },
  };
};

/** With the default threshold at that false acceptance rate on the non-target trials. */
export function withFar<D extends Decision>(decision: D, trials: ScoredTrial[], far?: number): D {
  if (far === undefined) return decision;
  const nontargets = trials.filter(({ label }) => label === 'nontarget');
  return withThreshold(
    decision,
    upperQuantile(
      nontargets.map((trial) => usualScore(decision, trial)),
      far,
    ),
  );
}
