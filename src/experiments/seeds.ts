// The mean and spread of runs that differ in their seed alone.
import { groupBy } from '../core/collections.js';
import { percent } from '../core/log.js';
import { mean } from '../core/vectors.js';
import type { CsvRow } from '../formats/text/csv.js';

export interface OverSeeds {
  line: number;
  /** The settings in which it differs from the other groups. */
  settings: Record<string, string>;
  seeds: number[];
  /** By the comparison's column. The deviation is the sample's; null for one run. */
  figures: Record<string, { mean: number; deviation: number | null; runs: number }>;
}

export const isFigure = (column: string): boolean => /(EER|minDCF)$/.test(column);
export const showFigure = (column: string, value: number): string =>
  column.endsWith('EER') ? percent(value) : value.toFixed(3);

/** `recipeOf` tells apart rows whose shown settings are alike. Empty unless some run is repeated. */
export function overSeeds(rows: CsvRow[], recipeOf: (row: CsvRow) => string): OverSeeds[] {
  const trained = rows.filter(({ seed }) => seed !== undefined);
  const groups = [...groupBy(trained, recipeOf).values()];
  if (groups.every(({ length }) => length < 2)) return [];
  const columns = [...new Set(trained.flatMap((row) => Object.keys(row)))];
  const varying = columns.filter(
    (column) =>
      !isFigure(column) &&
      !['line', 'run', 'status', 'seed', 'seconds'].includes(column) &&
      trained.some((row) => row[column] !== trained[0][column]),
  );
  return groups.map((own) => ({
    line: own[0].line as number,
    settings: Object.fromEntries(varying.map((column) => [column, String(own[0][column] ?? '')])),
    seeds: own.map(({ seed }) => Number(seed)),
    figures: Object.fromEntries(
      columns.filter(isFigure).flatMap((column) => {
        const values = own.map((row) => row[column]).filter((value) => typeof value === 'number');
        const [average, runs] = [mean(values), values.length];
        const deviation =
          runs > 1
            ? Math.sqrt((mean(values.map((x) => (x - average) ** 2)) * runs) / (runs - 1))
            : null;
        return runs > 0 ? [[column, { mean: average, deviation, runs }]] : [];
      }),
    ),
  }));
}

/** The header, then a row for each group. */
export function seedCells(groups: OverSeeds[]): string[][] {
  const columns = [...new Set(groups.flatMap(({ figures }) => Object.keys(figures)))];
  const rows = groups.map(({ line, settings, seeds, figures }) => [
    String(line),
    ...Object.values(settings),
    String(seeds.length),
    ...columns.map((column) => {
      if (!figures[column]) return '';
      const { mean, deviation, runs } = figures[column];
      const spread = deviation === null ? '' : ` ± ${showFigure(column, deviation)}`;
      return `${showFigure(column, mean)}${spread}${runs < seeds.length ? ` (of ${runs})` : ''}`;
    }),
  ]);
  return [['line', ...Object.keys(groups[0].settings), 'seeds', ...columns], ...rows];
}
