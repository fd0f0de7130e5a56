// Adaptive score normalisation (AS-Norm; Matějka et al., 2017).
import { dot, mean } from '../core/vectors.js';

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
