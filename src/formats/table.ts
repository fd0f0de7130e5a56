// The one reader of tables and lists, whatever separator, header and padding they were saved with.
import { parse } from 'csv-parse/sync';
import { InputError, messageOf } from '../core/errors.js';
import { warn } from '../core/log.js';
import { lineError, readText } from './text.js';

export interface TableSpec<Column extends string> {
  /** Each column with the header names that it goes by, in lower case. */
  columns: Record<Column, string[]>;
  required: NoInfer<Column>[];
  /** Column orders for a file without a header. The first that accepts the first row is used. */
  layouts?: { order: (NoInfer<Column> | null)[]; accepts?: (cells: string[]) => boolean }[];
}

export interface Row<Column extends string> {
  line: number;
  /** Cells that are empty or absent read as ''. */
  cells: Record<Column, string>;
}

const SEPARATORS = ['\t', ';', ',', '|', ' '];
const MAX_TITLE_LINES = 20;

function splitLine(line: string, separator: string): string[] {
  let cells: string[];
  if (separator === ' ') {
    cells = (line.match(/"[^"]*"|\S+/g) ?? []).map((cell) => cell.replace(/^"(.*)"$/, '$1'));
  } else if (line.includes('"')) {
    cells = parse(line, { delimiter: separator, relax_quotes: true, trim: true })[0];
  } else cells = line.split(separator);
  cells = cells.map((cell) => cell.trim());
  while (cells.at(-1) === '') cells.pop();
  return cells;
}

const headerKey = (name: string): string => name.toLowerCase().replace(/[\s_#-]+/g, '');
const isBlank = (line: string): boolean => /^[\s,;|"]*$/.test(line);

interface Shape<Column extends string> {
  separator: string;
  order: (Column | null)[];
  hasHeader: boolean;
}

/** How the table is laid out, if `line` is its header or its first row. */
function shapeAt<Column extends string>(
  line: string,
  spec: TableSpec<Column>,
): Shape<Column> | undefined {
  const columns = Object.entries(spec.columns) as [Column, string[]][];
  const splits = SEPARATORS.flatMap((separator) => {
    try {
      return [{ separator, cells: splitLine(line, separator) }];
    } catch {
      return []; // The quotes make no sense with this separator.
    }
  });
  for (const { separator, cells } of splits) {
    const named = (cell: string): Column | null =>
      columns.find(([, names]) => names.some((name) => headerKey(name) === headerKey(cell)))?.[0] ??
      null;
    const order = cells.map(named);
    if (spec.required.every((column) => order.includes(column)))
      return { separator, order, hasHeader: true };
  }
  for (const { separator, cells } of splits) {
    const layout = spec.layouts?.find(
      ({ order, accepts }) => order.length === cells.length && (accepts?.(cells) ?? true),
    );
    if (layout) return { separator, order: layout.order, hasHeader: false };
  }
  return undefined;
}

function expected<Column extends string>({
  columns,
  required,
  layouts = [],
}: TableSpec<Column>): string {
  const header = `a header with ${required.map((column) => columns[column].join(' or ')).join('; and ')}`;
  const rows = layouts.map(({ order }) => `"${order.map((column) => column ?? '-').join(' ')}"`);
  return rows.length > 0 ? `${header}; or rows like ${rows.join(' or ')}` : header;
}

/** Finds the header or the first row. Lines above a header are a title. */
function findStart<Column extends string>(
  file: string,
  lines: string[],
  spec: TableSpec<Column>,
): Shape<Column> & { start: number } {
  const candidates: number[] = [];
  for (let i = 0; i < lines.length && candidates.length < MAX_TITLE_LINES; i++) {
    if (!isBlank(lines[i]) && !/^"?sep=.?"?$/i.test(lines[i].trim())) candidates.push(i);
  }
  if (candidates.length === 0) throw new InputError(`${file}: the file is empty`);
  const shapes = candidates.map((i) => shapeAt(lines[i], spec));
  let found = shapes.findIndex((shape) => shape?.hasHeader);
  // With no header, an odd first line may as well be a damaged row, so only comments are passed.
  if (found < 0) found = candidates.findIndex((i) => !lines[i].startsWith('#'));
  const shape = shapes[found];
  if (!shape)
    throw lineError(file, candidates[Math.max(found, 0)] + 1, `expected ${expected(spec)}`);
  if (found > 0)
    warn(
      `${file}: the table starts at line ${candidates[found] + 1}; what is above was read as a title`,
    );
  const twice = shape.order.find((column, i) => column !== null && shape.order.indexOf(column) < i);
  if (twice)
    throw lineError(
      file,
      candidates[found] + 1,
      `two columns could be the ${twice}; rename or remove one`,
    );
  return { ...shape, start: candidates[found] };
}

/** Yields each row. A row that does not fit is an error: only blank rows and comments are passed. */
export function* readTable<Column extends string>(
  file: string,
  spec: TableSpec<Column>,
): Generator<Row<Column>> {
  const lines = readText(file).split('\n');
  const { separator, order, hasHeader, start } = findStart(file, lines, spec);
  const columns = Object.keys(spec.columns) as Column[];
  const positions = columns.map((column) => order.indexOf(column));
  for (let i = start + Number(hasHeader); i < lines.length; i++) {
    const line = i + 1;
    let text = lines[i];
    if (isBlank(text) || text.startsWith('# ') || (hasHeader && text === lines[start])) continue;
    // A quoted cell may run over several lines.
    const isOpen = (): boolean => text.includes('"') && text.split('"').length % 2 === 0;
    while (separator !== ' ' && i + 1 < Math.min(lines.length, line + 100) && isOpen())
      text += `\n${lines[++i]}`;
    let values: string[];
    try {
      values = splitLine(text, separator);
    } catch (error) {
      throw lineError(file, line, `unbalanced quotes (${messageOf(error).split(':')[0]})`);
    }
    if (values.length > order.length) {
      throw lineError(
        file,
        line,
        `${values.length} cells where ${order.length} are expected; quote a cell that holds the separator`,
      );
    }
    const cells = {} as Record<Column, string>;
    columns.forEach((column, c) => (cells[column] = values[positions[c]] ?? ''));
    const missing = spec.required.find((column) => cells[column] === '');
    if (missing) throw lineError(file, line, `the ${missing} is missing`);
    yield { line, cells };
  }
}

const NUMBER = /^[-+−]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?$/i;

export const looksLikeNumber = (cell: string): boolean => NUMBER.test(cell);

/** Reads one column of numbers. Its decimal mark may be a point or a comma, but not both. */
export function numberColumn<Column extends string>(
  file: string,
  rows: Row<Column>[],
  column: Column,
): number[] {
  const withComma = rows.filter(({ cells }) => cells[column].includes(','));
  const mayBeThousands = withComma.every(({ cells }) =>
    /^-?[1-9]\d{0,2},\d{3}$/.test(cells[column]),
  );
  if (
    withComma.length > 0 &&
    (mayBeThousands || rows.some(({ cells }) => cells[column].includes('.')))
  ) {
    const [{ line, cells }] = withComma;
    throw lineError(
      file,
      line,
      `the comma in "${cells[column]}" could mark decimals or thousands; write the column with decimal points`,
    );
  }
  return rows.map(({ line, cells: { [column]: cell } }) => {
    const value = looksLikeNumber(cell) ? Number(cell.replace(',', '.').replace('−', '-')) : NaN;
    if (!Number.isFinite(value))
      throw lineError(file, line, `the ${column} "${cell}" is not a finite number`);
    return value;
  });
}
