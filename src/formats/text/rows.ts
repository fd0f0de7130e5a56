// The lines of a table, and their cells. All CSV is parsed here, by csv-parse.
import { type Options, Parser } from 'csv-parse';
import { MAX_ROW_CHARACTERS } from '../limits.js';
import { lineError, readText } from './text.js';

/** A longer row is taken to be the result of a stray quote. */
const MAX_ROW_LINES = 100;
/** Text is parsed in chunks, so that millions of rows are never in memory at once. */
const CHUNK_CHARACTERS = 2 ** 16;

/** What a spreadsheet saves for a formula that failed. */
const FAILED_FORMULA = /^#(N\/A\b|(DIV\/0|NAME|NULL|NUM|REF|SPILL|VALUE)[!?])/;

export const isBlank = (line: string): boolean => /^[\s,;|"]*$/.test(line);

export const isComment = (line: string): boolean =>
  line.startsWith('#') && !FAILED_FORMULA.test(line);

/** A file's lines, sliced from its text on demand, because there may be millions. */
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
  values.reduce(
    (count, value) => count + (value.includes('\n') ? value.split(/[\r\n]/).length - 1 : 0),
    0,
  );

/**
 * csv-parse's stream, driven synchronously. Its `sync` module gives line numbers only through
 * `on_record`, which makes parsing nearly twice as slow.
 */
class RowParser extends Parser {
  rows: ParsedRow[] = [];
  /** The line that the last complete row ends on. */
  lastLine = 0;
  failure?: Error | null;

  override push(values: string[] | null): boolean {
    if (!values) return true;
    this.lastLine = this.info.lines;
    this.rows.push({ line: this.lastLine - countLineBreaks(values), values });
    return true;
  }

  /** The rows that the chunk completes. An empty chunk ends the input. */
  feed(chunk: string): ParsedRow[] {
    const done = (error?: Error | null): void => void (this.failure = error);
    if (chunk) this._transform(Buffer.from(chunk), 'utf8', done);
    else this._flush(done);
    return this.rows.splice(0);
  }
}

/** The rows of CSV text that follows `linesAbove` lines of the file. They may differ in length. */
export function* parseCsv(
  file: string,
  text: string,
  options: Options,
  linesAbove = 0,
): Generator<ParsedRow> {
  const parser = new RowParser({ ...options, relax_column_count: true, skip_empty_lines: true });
  for (let [start, isEnd] = [0, false]; !isEnd && !parser.failure;) {
    const end = text.indexOf('\n', start + CHUNK_CHARACTERS) + 1 || text.length;
    for (const { line, values } of parser.feed(text.slice(start, end)))
      yield { line: linesAbove + line, values };
    [start, isEnd] = [end, start === end];
  }
  if (!parser.failure) return;
  // The bad row starts after the last good one, and after any empty lines and comments.
  const bad = text
    .split('\n')
    .findIndex((line, i) => i >= parser.lastLine && /^\s*(?!# )\S/.test(line));
  const cause = `unbalanced quotes (${parser.failure.message.split(':')[0]})`;
  throw lineError(file, linesAbove + Math.max(bad, parser.lastLine) + 1, cause);
}

/** CSV as people type it: spaces around cells, and quotes inside them, as in `7" single`. */
const LENIENT: Options = { trim: true, relax_quotes: true, record_delimiter: '\n' };

/** Columns that are aligned by runs of spaces are not CSV. */
function splitAtSpaces(line: string): string[] {
  const cells = line.match(/"[^"]*"|\S+/g) ?? [];
  return line.includes('"')
    ? trimCells(cells.map((cell) => cell.replace(/^"(.*)"$/s, '$1')))
    : cells;
}

function trimCells(values: string[]): string[] {
  const cells = values.map((cell) => cell.trim());
  while (cells.at(-1) === '') cells.pop();
  return cells;
}

/** Throws if the quotes are unbalanced. */
export function splitLine(line: string, delimiter: string): string[] {
  if (delimiter === ' ') return splitAtSpaces(line);
  const [row] = parseCsv('', line, { ...LENIENT, delimiter });
  return trimCells(row?.values ?? []);
}

/** The rows from the index `start` on, with trimmed cells. A quoted cell may span several lines. */
export function* splitRows(
  file: string,
  lines: Lines,
  start: number,
  { delimiter, quote }: { delimiter: string; quote: boolean },
): Generator<ParsedRow> {
  if (delimiter === ' ') {
    for (let i = start; i < lines.length; i++)
      yield { line: i + 1, values: splitAtSpaces(lines.at(i)) };
    return;
  }
  const options = { ...LENIENT, delimiter, quote, comment: '# ', comment_no_infix: true };
  for (const { line, values } of parseCsv(file, lines.from(start), options, start)) {
    if (countLineBreaks(values) >= MAX_ROW_LINES)
      throw lineError(file, line, `unbalanced quotes (not closed within ${MAX_ROW_LINES} lines)`);
    yield { line, values: trimCells(values) };
  }
}

/** What makes a cell invalid in any column, if anything does. */
export function cellError(cell: string): string | undefined {
  if (FAILED_FORMULA.test(cell)) return 'is what a spreadsheet writes for a failed formula';
  return /[^\n\t -\uffff]/.test(cell) ? 'holds a control character' : undefined;
}
