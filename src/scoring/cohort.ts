// Adaptive score normalisation (AS-Norm; Matějka et al., 2017).
import { Random } from '../core/random.js';
import { addScaled, dot, mean, meanDirection, meanVector } from '../core/vectors.js';

/** The number of top cohort scores that an embedding's statistics are taken from. */
export const COHORT_TOP = 200;

export interface CohortStatistics {
  mean: number;
  deviation: number;
}

/** The mean and deviation of an embedding's highest scores against the cohort. */
export function cohortStatistics(
  embedding: Float32Array,
  cohort: Float32Array[],
): CohortStatistics {
  const top = Float32Array.from(cohort, (member) => dot(embedding, member))
    .sort()
    .subarray(-COHORT_TOP);
  const centre = mean(top);
  const squares = top.reduce((sum, score) => sum + (score - centre) ** 2, 0);
  return { mean: centre, deviation: Math.sqrt(squares / (top.length - 1)) };
}

export function asNorm(
  score: number,
  reference: CohortStatistics,
  question: CohortStatistics,
): number {
  return (
    ((score - reference.mean) / (reference.deviation + 1e-6) +
      (score - question.mean) / (question.deviation + 1e-6)) /
    2
  );
}

const BLEND = { speakers: 16, candidates: 8 };

/**
 * As many strangers as there are speakers, with about their mean and covariance: each is the mean
 * plus a Gaussian mix of some speakers' deviations from it. Of a few draws, the one that is least
 * like any of those speakers is kept. The weights are seeded by the speakers, so they cannot be known.
 */
export function blendCohort(speakers: Float32Array[]): Float32Array[] {
  const random = new Random('blends', ...speakers.map(([first]) => first));
  const centre = meanVector(speakers);
  const draw = (): { blend: Float32Array; likeness: number } => {
    const parts = random.sample(speakers, BLEND.speakers);
    const sum = centre.slice();
    for (const part of parts) {
      const weight = random.normal() / Math.sqrt(parts.length);
      addScaled(sum, part, weight);
      addScaled(sum, centre, -weight);
    }
    const blend = meanDirection([sum]);
    return { blend, likeness: Math.max(...parts.map((part) => dot(part, blend))) };
  };
  return speakers.map(
    () =>
      Array.from({ length: BLEND.candidates }, draw).reduce((a, b) =>
        b.likeness < a.likeness ? b : a,
      ).blend,
  );
}
