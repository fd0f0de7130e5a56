// How much a set of trials can support: the bounds of the ratio, and whether thresholds can be trusted.
import type { CalibrationData, Decision } from '../scoring/decision.js';
import { fitBounds } from '../scoring/fit-bounds.js';
import type { Scores } from '../scoring/metrics.js';
import { ratioOf } from '../scoring/ratio.js';
import { type ScoredTrial, scoresFor, speakerTask } from './score-trials.js';
import { trialDecision } from './scorers.js';

/** With fewer, an EER of zero is common and a fitted threshold is worse than none. */
export const MIN_SPEAKERS = 6;

/** More target trials of one speaker add little. */
const TARGETS_PER_SPEAKER = 10;

/** How many speakers the trials have, and how many independent trials they are worth. */
export function independentTrials(
  trials: ScoredTrial[],
): Record<keyof Scores | 'speakers', number> {
  const [speakers, pairs] = [new Set<string | number>(), new Set<string | number>()];
  let targets = 0;
  for (const [i, { label, speakers: names }] of trials.entries()) {
    if (label === 'target') {
      speakers.add(names?.[0] ?? i);
      targets++;
    } else if (label === 'nontarget') pairs.add(names?.toSorted().join('\n') ?? i);
  }
  return {
    speakers: speakers.size,
    targets: Math.min(targets, TARGETS_PER_SPEAKER * speakers.size),
    nontargets: pairs.size || speakers.size,
  };
}

export const llrsOf = (decision: Decision, trials: ScoredTrial[]): Scores =>
  scoresFor(
    speakerTask(trials),
    trials,
    (trial) => ratioOf(trialDecision(decision, trial), trial.score).llr,
  );

export const UNBOUNDED = { bounds: [-Infinity, Infinity] } satisfies Partial<Decision>;

/** `llrs` are those of the trials, without bounds. */
export function supportOf(
  llrs: Scores,
  trials: ScoredTrial[],
): Pick<Decision, 'bounds' | 'unreliable'> {
  const independent = independentTrials(trials);
  return {
    bounds: fitBounds(llrs, independent),
    unreliable: independent.speakers < MIN_SPEAKERS || undefined,
  };
}

function percentiles(values: Float64Array): number[] {
  const sorted = values.toSorted();
  return Array.from({ length: 101 }, (_, i) =>
    Number(sorted[Math.round((i * (sorted.length - 1)) / 100)].toFixed(2)),
  );
}

export const calibrationDataOf = (
  name: string,
  { targets, nontargets }: Scores,
  trials: ScoredTrial[],
): CalibrationData => ({
  name,
  speakers: new Set(trials.flatMap(({ speakers }) => speakers ?? [])).size,
  targets: targets.length,
  nontargets: nontargets.length,
  llrPercentiles: { targets: percentiles(targets), nontargets: percentiles(nontargets) },
});
