// Writing CSV. Text that a spreadsheet would run as a formula is marked as text.
import fs from 'node:fs';
import { parse } from 'csv-parse/sync';
import { stringify } from 'csv-stringify/sync';
import { InputError, messageOf } from '../../core/errors.js';
import { writeAtomically } from '../../host/files.js';
import { looksLikeNumber } from './table.js';
import { readText } from './text.js';

export type CsvRow = Record<string, string | number | undefined>;

const asText = (cell: string): string =>
  /^[=+\-@\t\r]/.test(cell) && !looksLikeNumber(cell) ? `'${cell}` : cell;

export function writeCsv(file: string, rows: CsvRow[], delimiter = ','): void {
  const columns = new Set<string>();
  for (const row of rows) for (const column in row) columns.add(column);
  const records = rows.map((row) => Array.from(columns, (column) => row[column]));
  writeAtomically(
    file,
    stringify([[...columns], ...records], { delimiter, cast: { string: asText } }),
  );
}

/** The rows of a table that voxmetric wrote, and a spreadsheet may have saved; none if it is missing. */
export function readCsv(file: string): { rows: Record<string, string>[]; delimiter: string } {
  const text = fs.existsSync(file) ? readText(file) : '';
  const delimiter = /[,;\t]/.exec(text)?.[0] ?? ',';
  try {
    return {
      delimiter,
      rows: parse(text, {
        delimiter,
        columns: true,
        skip_empty_lines: true,
        relax_column_count_less: true,
      }),
    };
  } catch (error) {
    throw new InputError(`${file}: cannot be read (${messageOf(error)}); mend or move it`);
  }
}

/** Adds rows under the earlier ones, keeping their separator and any columns the user added. */
export function appendCsv(file: string, rows: CsvRow[]): void {
  const { rows: earlier, delimiter } = readCsv(file);
  writeCsv(file, [...earlier, ...rows], delimiter);
}
