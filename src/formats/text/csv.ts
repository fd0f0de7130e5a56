// The CSV files that voxmetric writes. Text that a spreadsheet would run as a formula is marked as text.
import fs from 'node:fs';
import { stringify } from 'csv-stringify/sync';
import { writeAtomically } from '../../host/files.js';
import { parseCsv } from './rows.js';
import { looksLikeNumber } from './table.js';
import { lineError, readExactText } from './text.js';

export type CsvRow = Record<string, string | number | undefined>;

const asText = (cell: string): string =>
  /^[=+\-@\t\r]/.test(cell) && !looksLikeNumber(cell) ? `'${cell}` : cell;

/** A cell that `writeCsv` may have marked as text, as it was before. */
export const withoutTextMark = (cell: string): string => cell.replace(/^'(?=[=+\-@])/, '');

export function csvText(rows: CsvRow[], delimiter = ','): string {
  const columns = new Set<string>();
  for (const row of rows) for (const column in row) columns.add(column);
  const records = rows.map((row) => Array.from(columns, (column) => row[column]));
  return stringify([[...columns], ...records], { delimiter, cast: { string: asText } });
}

export const writeCsv = (file: string, rows: CsvRow[], delimiter = ',', mode?: number): void =>
  writeAtomically(file, csvText(rows, delimiter), true, mode);

/** The rows of a table that voxmetric wrote, and a spreadsheet may have saved; none if it is missing. */
export function readCsv(file: string): { rows: Record<string, string>[]; delimiter: string } {
  const text = fs.existsSync(file) ? readExactText(file) : '';
  const delimiter = /[,;\t]/.exec(text)?.[0] ?? ',';
  const [header, ...records] = parseCsv(file, text, {
    delimiter,
    record_delimiter: ['\r\n', '\n', '\r'],
  });
  const rows = records.map(({ line, values }) => {
    const names = header.values;
    if (values.length > names.length)
      throw lineError(
        file,
        line,
        `${values.length} cells where ${names.length} are expected; fix the row, or move the file`,
      );
    return Object.fromEntries(values.map((value, i) => [names[i], value]));
  });
  return { rows, delimiter };
}

/** Adds rows under the earlier ones, keeping their separator and any columns the user added. */
export function appendCsv(file: string, rows: CsvRow[]): void {
  const { rows: earlier, delimiter } = readCsv(file);
  writeCsv(file, [...earlier, ...rows], delimiter);
}
