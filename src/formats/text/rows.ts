// The lines of a table, and their cells.
import { parse } from 'csv-parse/sync';
import { codeOf, messageOf } from '../../core/errors.js';
import { MAX_ROW_CHARACTERS } from '../limits.js';
import { lineError, readText } from './text.js';

/** A quote that is still open after so many lines is taken to be a slip. */
const MAX_CELL_LINES = 100;

/** What a spreadsheet saves for a formula that failed. */
const FAILED_FORMULA = /^#(N\/A\b|(DIV\/0|NAME|NULL|NUM|REF|SPILL|VALUE)[!?])/;

export const isBlank = (line: string): boolean => /^[\s,;|"]*$/.test(line);

export const isComment = (line: string): boolean =>
  line.startsWith('#') && !FAILED_FORMULA.test(line);

export function readRows(file: string): string[] {
  const lines = readText(file).split('\n');
  const long = lines.findIndex(({ length }) => length > MAX_ROW_CHARACTERS);
  if (long < 0) return lines;
  const limit = MAX_ROW_CHARACTERS.toLocaleString('en');
  throw lineError(file, long + 1, `longer than the limit of ${limit} characters`);
}

/** Throws if the quotes make no sense. */
export function splitLine(line: string, separator: string): string[] {
  let cells =
    separator === ' '
      ? (line.match(/"[^"]*"|\S+/g) ?? [])
      : line.split(separator).map((cell) => cell.trim());
  if (line.includes('"')) {
    // Starting the parser is slow, and most quotes just wrap a whole cell.
    cells =
      separator === ' ' || cells.every((cell) => /^("[^"]*"|[^"]*)$/.test(cell))
        ? cells.map((cell) => cell.replace(/^"(.*)"$/s, '$1'))
        : parse(line, { delimiter: separator, relax_quotes: true, trim: true })[0];
    cells = cells.map((cell) => cell.trim());
  }
  while (cells.at(-1) === '') cells.pop();
  return cells;
}

/** The row that starts at `lines[first]`. A quoted cell may carry it on to `lines[last]`. */
export function cellsAt(
  file: string,
  lines: string[],
  first: number,
  separator: string,
): { values: string[]; last: number } {
  const end = Math.min(lines.length, first + MAX_CELL_LINES);
  for (let [text, last] = [lines[first], first]; ; text += `\n${lines[++last]}`) {
    try {
      return { values: splitLine(text, separator), last };
    } catch (error) {
      const mayClose = last + 1 < end && text.length < MAX_ROW_CHARACTERS / MAX_CELL_LINES;
      if (codeOf(error) !== 'CSV_QUOTE_NOT_CLOSED' || !mayClose)
        throw lineError(file, first + 1, `unbalanced quotes (${messageOf(error).split(':')[0]})`);
    }
  }
}

/** Why a cell cannot be meant as it stands, whatever its column. */
export function cellFault(cell: string): string | undefined {
  if (FAILED_FORMULA.test(cell)) return 'is what a spreadsheet writes for a failed formula';
  return /[^\n\t -\uffff]/.test(cell) ? 'holds a control character' : undefined;
}
