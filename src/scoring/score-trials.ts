// From embeddings to the scores of trials.
import { dot } from '../core/vectors.js';
import { type Clip, clipKey } from '../corpus/manifest.js';
import type { Trial, TrialLabel } from '../corpus/trial-list.js';
import { asNorm, cohortStatistics, type CohortStatistics } from './cohort.js';
import type { Embedded } from './embedder.js';
import type { Scores } from './metrics.js';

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

type Side = Embedded & { statistics?: CohortStatistics };

/** Cosine scores, or AS-Norm scores when a cohort is given. */
export function scoreTrials(
  trials: Trial[],
  embedded: Map<string, Embedded>,
  cohort?: Float32Array[],
): ScoredTrial[] {
  const sides = new Map<string, Side>();
  const sideOf = (clip: Clip): Side => {
    const key = clipKey(clip);
    let side = sides.get(key);
    if (!side) {
      const found = embedded.get(key) as Embedded;
      sides.set(
        key,
        (side = { ...found, statistics: cohort && cohortStatistics(found.embedding, cohort) }),
      );
    }
    return side;
  };
  return trials.map(({ reference, question, label }) => {
    const [a, b] = [sideOf(reference), sideOf(question)];
    const cosine = dot(a.embedding, b.embedding);
    const score =
      a.statistics && b.statistics ? asNorm(cosine, a.statistics, b.statistics) : cosine;
    return {
      label,
      score,
      spoof: b.spoof,
      speakers: [reference.speaker, question.speaker],
      method: question.fake?.method,
    };
  });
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
