// Adaptive score normalisation (AS-Norm; Matějka et al., 2017).
import { dot } from '../core/vectors.js';
import { type Moments, topMoments } from './top-scores.js';

const COHORT_TOP = 200;

export type CohortStatistics = Moments;

/** The mean and deviation of the highest in each row of `members` cosines. */
export const rowStatistics = (scores: Float32Array, members: number): CohortStatistics[] =>
  topMoments(scores, members, Math.min(COHORT_TOP, members));

/** The mean and deviation of an embedding's highest scores against the cohort. */
export const cohortStatistics = (
  embedding: Float32Array,
  cohort: Float32Array[],
): CohortStatistics =>
  rowStatistics(
    Float32Array.from(cohort, (member) => dot(embedding, member)),
    cohort.length,
  )[0];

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
