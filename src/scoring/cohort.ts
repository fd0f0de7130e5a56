// Adaptive score normalisation (AS-Norm; Matějka et al., 2017).
import { dot } from '../core/vectors.js';

/** They are picked in JavaScript, which is quicker at it than ONNX Runtime's TopK. */
const COHORT_TOP = 200;

/** Cosines are compared as integers of this scale, which needs no branch and is far quicker. */
export const UNIT = 2 ** 28;

export interface CohortStatistics {
  mean: number;
  deviation: number;
}

/** Copies the values above `pivot` to the start of `above`, and returns how many they are. */
function keepAbove(
  values: Int32Array,
  start: number,
  end: number,
  pivot: number,
  above: Int32Array,
): number {
  let count = 0;
  for (let i = start; i < end; i++) {
    const value = values[i];
    above[count] = value;
    count += (pivot - value) >>> 31;
  }
  return count;
}

/** The statistics of the `top` highest among the first `count` of `values`, which it reorders. */
function topOf(values: Int32Array, count: number, top: number): CohortStatistics {
  // Quickselect: values before `start` are among the highest, and those from `end` on are not.
  let start = 0;
  let end = count;
  while (start < top && top < end) {
    const pivot = values[end - 1];
    let edge = start;
    for (let i = start; i < end - 1; i++) {
      const value = values[i];
      values[i] = values[edge];
      values[edge] = value;
      edge += (pivot - value) >>> 31;
    }
    values[end - 1] = values[edge];
    values[edge] = pivot;
    if (edge >= top) end = edge;
    else start = edge + 1;
  }
  let sum = 0;
  let squares = 0;
  for (let i = 0; i < top; i++) {
    sum += values[i];
    squares += values[i] * values[i];
  }
  const variance = Math.max(0, squares - (sum * sum) / top) / (top - 1);
  return { mean: sum / top / UNIT, deviation: Math.sqrt(variance) / UNIT };
}

/** The mean and deviation of the highest in each row of `members` cosines, given in `UNIT`s. */
export function rowStatistics(scores: Int32Array, members: number): CohortStatistics[] {
  const top = Math.min(COHORT_TOP, members);
  const candidates = new Int32Array(members + 1);
  const rows: CohortStatistics[] = [];
  let floor = -2 * UNIT;
  for (let start = 0; start < scores.length; start += members) {
    // Rows are alike, so the last one tells which scores are too low to matter.
    let count = keepAbove(scores, start, start + members, floor, candidates);
    if (count < top) count = keepAbove(scores, start, start + members, -2 * UNIT, candidates);
    const row = topOf(candidates, count, top);
    floor = Math.round(Math.max(-2, row.mean - 1.6 * row.deviation) * UNIT) | 0;
    rows.push(row);
  }
  return rows;
}

/** The mean and deviation of an embedding's highest scores against the cohort. */
export const cohortStatistics = (
  embedding: Float32Array,
  cohort: Float32Array[],
): CohortStatistics =>
  rowStatistics(
    Int32Array.from(cohort, (member) => dot(embedding, member) * UNIT),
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
