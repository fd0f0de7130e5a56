// From embeddings to the scores of trials.
import { concatenate } from '../core/vectors.js';
import { clipKey } from '../corpus/manifest.js';
import type { Trial, TrialLabel } from '../corpus/trial-list.js';
import type { Embedded } from '../inference/embedder.js';
import type { Scores } from '../scoring/metrics.js';
import { scorePairs } from '../scoring/pairs.js';

export interface ScoredTrial {
  label: TrialLabel;
  /** The speaker score. */
  score: number;
  /** The spoof head's output for the questioned clip. */
  spoof?: number;
  /** The claimed and the actual speaker. */
  speakers?: [string, string];
  /** How the questioned clip was faked. */
  method?: string;
}

/** Cosine scores, or AS-Norm scores when a cohort is given. */
export async function scoreTrials(
  trials: Trial[],
  embedded: Map<string, Embedded>,
  cohort?: Float32Array[],
): Promise<ScoredTrial[]> {
  const rows = new Map(Array.from(embedded.keys(), (key, row) => [key, row]));
  const all = [...embedded.values()];
  const [first, second] = (['reference', 'question'] as const).map((side) =>
    Int32Array.from(trials, (trial) => rows.get(clipKey(trial[side])) as number),
  );
  const data = concatenate(all.map(({ embedding }) => embedding));
  const scores = await scorePairs(
    { data, shape: [all.length, data.length / all.length] },
    { first, second },
    cohort,
  );
  return trials.map(({ reference, question, label }, i) => ({
    label,
    score: scores[i],
    spoof: all[second[i]].spoof,
    speakers: [reference.speaker, question.speaker],
    method: question.fake?.method,
  }));
}

export type Task = 'speaker' | 'deepfake' | 'sasv';

/** The trials that each task must reject. All of them accept the targets. */
export const REJECTED: Record<Task, TrialLabel[]> = {
  speaker: ['nontarget'],
  deepfake: ['spoof'],
  sasv: ['nontarget', 'spoof'],
};

export const hasTask = (trials: { label: TrialLabel }[], task: Task): boolean =>
  ['target', ...REJECTED[task]].every((wanted) => trials.some(({ label }) => label === wanted));

export function scoresFor(
  task: Task,
  trials: ScoredTrial[],
  scoreOf = (trial: ScoredTrial): number => trial.score,
): Scores {
  const [targets, nontargets]: number[][] = [[], []];
  for (const trial of trials) {
    if (trial.label === 'target') targets.push(scoreOf(trial));
    else if (REJECTED[task].includes(trial.label)) nontargets.push(scoreOf(trial));
  }
  return { targets: Float64Array.from(targets), nontargets: Float64Array.from(nontargets) };
}
