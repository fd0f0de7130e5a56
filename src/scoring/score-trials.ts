// From embeddings to the scores of trials.
import { dot } from '../core/vectors.js';
import { type Clip, clipKey } from '../corpus/manifest.js';
import type { TrialLabel } from '../corpus/trial-list.js';
import { asNorm, cohortStatistics, type CohortStatistics } from './cohort.js';
import type { Embedded } from './embedder.js';
import type { Scores } from './metrics.js';
import type { Trial } from './trials.js';

/** Cosine scores, or AS-Norm scores when a cohort is given. */
export function scoreTrials(
  trials: Trial[],
  embedded: Map<string, Embedded>,
  cohort?: Float32Array[],
): Float64Array {
  const sides = new Map<Clip, { embedding: Float32Array; statistics?: CohortStatistics }>();
  const sideOf = (clip: Clip): { embedding: Float32Array; statistics?: CohortStatistics } => {
    let side = sides.get(clip);
    if (!side) {
      const { embedding } = embedded.get(clipKey(clip)) as Embedded;
      sides.set(
        clip,
        (side = { embedding, statistics: cohort && cohortStatistics(embedding, cohort) }),
      );
    }
    return side;
  };
  return Float64Array.from(trials, ({ reference, question }) => {
    const [a, b] = [sideOf(reference), sideOf(question)];
    const cosine = dot(a.embedding, b.embedding);
    return a.statistics && b.statistics ? asNorm(cosine, a.statistics, b.statistics) : cosine;
  });
}

export function byLabel(trials: { label: TrialLabel }[], scores: Float64Array): Scores {
  return {
    targets: scores.filter((_, i) => trials[i].label === 'target'),
    nontargets: scores.filter((_, i) => trials[i].label !== 'target'),
  };
}
