// The tables of a study. Each set of trials has its own, so that no table compares across them.
import { groupBy } from '../core/collections.js';
import { percent } from '../core/log.js';
import { mean } from '../core/vectors.js';
import type { TextTable } from '../report/text-tables.js';
import { deviationOf, eerDifference, type Estimate, meanEer } from './intervals.js';
import type { ModelResult } from './results.js';
import { differingKeys, type Settings } from './settings.js';

type SeedRun = ModelResult['measurements'][number] & { seed?: string; model: ModelResult };

export interface Row {
  name: string;
  runs: SeedRun[];
  eer: Estimate;
  /** Over the seeds. */
  deviation?: number;
  /** From the table's baseline. */
  difference?: Estimate;
  minDcf?: number;
}

export interface ResultTable {
  measure: string;
  /** The `trials` of its measurements. */
  key: string;
  /** A letter that tells it from the other tables of its measure, if there are any. */
  trials?: string;
  baseline: string;
  rows: Row[];
}

/** A, B, ... Z, then A2, B2... */
const letter = (i: number): string =>
  String.fromCharCode(65 + (i % 26)) + (i < 26 ? '' : Math.floor(i / 26) + 1);

function compare(all: SeedRun[], wanted?: string): Pick<ResultTable, 'baseline' | 'rows'> {
  // A seed that is listed twice is one run, not two that happen to agree.
  const groups = new Map(
    Array.from(
      groupBy(all, ({ model }) => model.name),
      ([name, own]) => [name, [...groupBy(own, ({ seed }) => seed).values()].map(([run]) => run)],
    ),
  );
  const baseline = wanted !== undefined && groups.has(wanted) ? wanted : all[0].model.name;
  const rows = Array.from(groups, ([name, runs]) => ({
    name,
    runs,
    eer: meanEer(runs),
    deviation: deviationOf(runs.map(({ eer }) => eer)),
    difference: name === baseline ? undefined : eerDifference(runs, groups.get(baseline) ?? []),
    minDcf: runs[0].minDcf === undefined ? undefined : mean(runs.map(({ minDcf = NaN }) => minDcf)),
  }));
  return { baseline, rows };
}

/** Where a table lacks the row `baseline`, its first row is its baseline. */
export function resultTables(models: ModelResult[], baseline?: string): ResultTable[] {
  const runs = models.flatMap((model) =>
    model.measurements.map((each) => ({ ...each, seed: model.seed, model })),
  );
  return [...groupBy(runs, ({ measure }) => measure)].flatMap(([measure, own]) => {
    const sets = [...groupBy(own, ({ trials }) => trials).values()];
    return sets.map((set, i) => ({
      measure,
      key: set[0].trials,
      trials: sets.length > 1 ? letter(i) : undefined,
      ...compare(set, baseline),
    }));
  });
}

export const labelOf = ({ measure, trials }: ResultTable): string =>
  trials ? `${measure}, trials ${trials}` : measure;

const signed = (rate: number): string =>
  `${rate > 0 ? '+' : rate < 0 ? '−' : ''}${Math.abs(100 * rate).toFixed(2)}`;

const withInterval = (
  show: (value: number) => string,
  { mean: value, interval }: Estimate,
): string[] => [show(value), interval?.map(show).join(' to ') ?? 'none'];

export function resultCells(table: ResultTable): TextTable {
  const { baseline, rows } = table;
  const { scores } = rows[0].runs[0];
  const speakers = scores?.speakers ? ` of ${scores.speakers} speakers` : '';
  const cells = [
    ['name', 'seeds', 'EER', '95% interval', `minus ${baseline}`, '95% interval', 'minDCF'],
    ...rows.map(({ name, runs, eer, difference, minDcf }) => [
      name,
      String(runs.length),
      ...withInterval(percent, eer),
      ...(difference ? withInterval(signed, difference) : ['', '']),
      minDcf?.toFixed(3) ?? '',
    ]),
  ];
  const isUsed = (_: string, column: number): boolean => cells.slice(1).some((row) => row[column]);
  return {
    title: `Results on ${labelOf(table)}${scores ? `: ${scores.trials} trials${speakers}` : ''}`,
    cells: cells.map((row) => row.filter(isUsed)),
  };
}

/** By the row's name, each setting that differs between the trainings that succeeded. */
export function differingSettings(models: ModelResult[]): Map<string, Settings> {
  const trained = models.filter(({ job, status }) => job.run && status === 'succeeded');
  const keys = differingKeys(trained.map(({ settings }) => settings));
  const valuesOf = (runs: ModelResult[], key: string): string =>
    [...new Set(runs.map(({ settings }) => settings[key] ?? '–'))].join(' or ');
  return new Map(
    Array.from(
      groupBy(keys.length > 0 ? trained : [], ({ name }) => name),
      ([name, runs]) => [name, Object.fromEntries(keys.map((key) => [key, valuesOf(runs, key)]))],
    ),
  );
}

export function settingCells(settings: Map<string, Settings>): TextTable[] {
  if (settings.size === 0) return [];
  const [first] = settings.values();
  const rows = Array.from(settings, ([name, own]) => [name, ...Object.values(own)]);
  return [{ title: 'Settings that differ', cells: [['name', ...Object.keys(first)], ...rows] }];
}

/** How to read the tables. */
export function notesOn(tables: ResultTable[]): string[] {
  const rows = tables.flatMap((table) => table.rows);
  const notes = [
    rows.some(({ runs }) => runs.length > 1) &&
      'Figures are means over the seeds, and their intervals cover both seeds and speakers.',
    rows.some(({ runs }) => runs.length === 1 && runs[0].model.job.run) &&
      'With one seed, an interval covers the speakers alone; --seeds 3 adds the chance in training.',
    rows.some(({ difference }) => difference) &&
      'Differences are paired, in points of EER. One whose interval holds 0 may be chance.',
    tables.some(({ trials }) => trials) &&
      'The runs were not all measured on the same trials. Figures under different letters cannot be compared.',
    rows.some(({ runs: [{ scores }] }) => scores?.speakers === 0) &&
      'Where trials name no speakers, they count as independent, so those intervals may be too narrow.',
    rows.some(({ eer }) => !eer.interval) &&
      'There is no interval where the trials have too few speakers or errors, or their scores are not stored.',
  ];
  return notes.filter((note) => typeof note === 'string');
}
