// Adaptive score normalisation (AS-Norm; Matějka et al., 2017).
import { dot } from '../core/vectors.js';

export const COHORT_TOP = 200;

export interface CohortStatistics {
  mean: number;
  deviation: number;
}

/** The mean and deviation of an embedding's highest scores against the cohort. */
export function cohortStatistics(
  embedding: Float32Array,
  cohort: Float32Array[],
  top = COHORT_TOP,
): CohortStatistics {
  const scores = Float64Array.from(cohort, (member) => dot(embedding, member))
    .sort()
    .subarray(-top);
  const mean = scores.reduce((sum, score) => sum + score, 0) / scores.length;
  const squares = scores.reduce((sum, score) => sum + (score - mean) ** 2, 0);
  return { mean, deviation: Math.sqrt(squares / (scores.length - 1)) };
}

export function asNorm(
  score: number,
  reference: CohortStatistics,
  question: CohortStatistics,
): number {
  const standard = ({ mean, deviation }: CohortStatistics): number =>
    (score - mean) / (deviation + 1e-6);
  return (standard(reference) + standard(question)) / 2;
}
