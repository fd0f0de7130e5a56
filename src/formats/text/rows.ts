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

/** A file's lines, each cut from its text only when it is asked for: there may be millions. */
export interface Lines extends Iterable<string> {
  length: number;
  at: (i: number) => string;
}

export function readLines(file: string): Lines {
  const text = readText(file);
  let length = 1;
  for (let at = -1; (at = text.indexOf('\n', at + 1)) >= 0;) length++;
  const starts = new Int32Array(length + 1);
  for (let i = 0; i < length; i++) {
    starts[i + 1] = text.indexOf('\n', starts[i]) + 1 || text.length + 1;
    if (starts[i + 1] - starts[i] - 1 > MAX_ROW_CHARACTERS)
      throw lineError(
        file,
        i + 1,
        `longer than the limit of ${MAX_ROW_CHARACTERS.toLocaleString('en')} characters`,
      );
  }
  const at = (i: number): string => text.slice(starts[i], starts[i + 1] - 1);
  return {
    length,
    at,
    *[Symbol.iterator]() {
      for (let i = 0; i < length; i++) yield at(i);
    },
  };
}

export const readRows = (file: string): string[] => [...readLines(file)];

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

/** The row that starts at the line `first`. A quoted cell may carry it on to `last`. */
export function cellsAt(
  file: string,
  lines: Lines,
  first: number,
  separator: string,
): { values: string[]; last: number } {
  const end = Math.min(lines.length, first + MAX_CELL_LINES);
  for (let [text, last] = [lines.at(first), first]; ; text += `\n${lines.at(++last)}`) {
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
