// The lines of a table, and their cells. All CSV is parsed here, by csv-parse.
import { type Options, parse } from 'csv-parse/sync';
import { messageOf } from '../../core/errors.js';
import { MAX_ROW_CHARACTERS } from '../limits.js';
import { lineError, readText } from './text.js';

/** A longer row is taken to be the result of a stray quote. */
const MAX_ROW_LINES = 100;
/** Rows are parsed in batches, so that millions of them are never in memory at once. */
const BATCH_ROWS = 1_000;

/** What a spreadsheet saves for a formula that failed. */
const FAILED_FORMULA = /^#(N\/A\b|(DIV\/0|NAME|NULL|NUM|REF|SPILL|VALUE)[!?])/;

export const isBlank = (line: string): boolean => /^[\s,;|"]*$/.test(line);

export const isComment = (line: string): boolean =>
  line.startsWith('#') && !FAILED_FORMULA.test(line);

/** A file's lines, each cut from its text only when it is asked for: there may be millions. */
export interface Lines extends Iterable<string> {
  length: number;
  at: (i: number) => string;
  /** The text from line `i` to the end. */
  from: (i: number) => string;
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
    from: (i) => text.slice(starts[i]),
    *[Symbol.iterator]() {
      for (let i = 0; i < length; i++) yield at(i);
    },
  };
}

export const readRows = (file: string): string[] => [...readLines(file)];

interface ParsedRow {
  /** The line that the row starts on, counted from 1. */
  line: number;
  values: string[];
}

const countLineBreaks = (values: string[]): number =>
  values.reduce((count, value) => count + (value.match(/[\r\n]/g)?.length ?? 0), 0);

/** The rows of CSV text that starts at `firstLine` of the file. They may differ in length. */
export function* parseCsv(
  file: string,
  text: string,
  options: Options,
  firstLine = 1,
): Generator<ParsedRow> {
  for (let [rest, line] = [Buffer.from(text), firstLine]; rest.length > 0;) {
    const rows: ParsedRow[] = [];
    let parsed = { bytes: 0, lines: 0 };
    try {
      parse(rest, {
        ...options,
        relax_column_count: true,
        skip_empty_lines: true,
        to: BATCH_ROWS,
        on_record: (values, info) => {
          rows.push({ line: line + info.lines - 1 - countLineBreaks(values), values });
          parsed = info;
          return null;
        },
      });
    } catch (error) {
      yield* rows;
      // The bad row starts at the first line after them that is neither empty nor a comment.
      const unparsed = rest.toString('utf8', parsed.bytes);
      const skipped = unparsed.slice(0, Math.max(0, unparsed.search(/^[ \t]*(?!# )\S/m)));
      const cause = `unbalanced quotes (${messageOf(error).split(':')[0]})`;
      throw lineError(file, line + parsed.lines + countLineBreaks([skipped]), cause);
    }
    yield* rows;
    if (rows.length < BATCH_ROWS) return;
    [rest, line] = [rest.subarray(parsed.bytes), line + parsed.lines];
  }
}

/** CSV as people type it: spaces around cells, and quotes inside them, as in `7" single`. */
const LENIENT: Options = { trim: true, relax_quotes: true, record_delimiter: '\n' };

/** Columns that are aligned by runs of spaces are not CSV. */
const splitAtSpaces = (line: string): string[] =>
  (line.match(/"[^"]*"|\S+/g) ?? []).map((cell) => cell.replace(/^"(.*)"$/s, '$1'));

function trimCells(values: string[]): string[] {
  const cells = values.map((cell) => cell.trim());
  while (cells.at(-1) === '') cells.pop();
  return cells;
}

/** Throws if the quotes are unbalanced. */
export const splitLine = (line: string, delimiter: string): string[] =>
  trimCells(
    delimiter === ' ' ? splitAtSpaces(line) : (parse(line, { ...LENIENT, delimiter })[0] ?? []),
  );

/** The rows from the index `start` on, with trimmed cells. A quoted cell may span several lines. */
export function* splitRows(
  file: string,
  lines: Lines,
  start: number,
  { delimiter, quote }: { delimiter: string; quote: boolean },
): Generator<ParsedRow> {
  if (delimiter === ' ') {
    for (let i = start; i < lines.length; i++)
      yield { line: i + 1, values: splitLine(lines.at(i), delimiter) };
    return;
  }
  const options = { ...LENIENT, delimiter, quote, comment: '# ', comment_no_infix: true };
  for (const { line, values } of parseCsv(file, lines.from(start), options, start + 1)) {
    if (countLineBreaks(values) >= MAX_ROW_LINES)
      throw lineError(file, line, `unbalanced quotes (not closed within ${MAX_ROW_LINES} lines)`);
    yield { line, values: trimCells(values) };
  }
}

/** Why a cell cannot be meant as it stands, whatever its column. */
export function cellFault(cell: string): string | undefined {
  if (FAILED_FORMULA.test(cell)) return 'is what a spreadsheet writes for a failed formula';
  return /[^\n\t -\uffff]/.test(cell) ? 'holds a control character' : undefined;
}
