// The ratios and thresholds that a table of `analytics` or `score` has beside its scores.
import { numberColumn, type Row } from '../formats/text/table.js';
import { DECISION_COLUMNS, type ScoredTrial } from './score-trials.js';

type Column = (typeof DECISION_COLUMNS)[number];

export const DECISION_HEADERS = Object.fromEntries(
  DECISION_COLUMNS.map((name) => [name, [name]]),
) as Record<Column, string[]>;

/** What the row with an index records. */
export function recordedDecisions(
  file: string,
  rows: Row<Column | 'score'>[],
): (index: number) => Pick<ScoredTrial, 'recorded'> {
  // These columns go with `score` alone, and only a file with ratios is taken to record decisions.
  if (rows[0]?.names?.score !== 'score' || rows[0].cells.llr === '') return () => ({});
  const columns = DECISION_COLUMNS.filter((name) => rows[0].cells[name] !== '').map(
    (name) => [name, numberColumn(file, rows, name)] as const,
  );
  return (i) => ({
    recorded: Object.fromEntries(columns.map(([name, values]) => [name, values[i]])),
  });
}
