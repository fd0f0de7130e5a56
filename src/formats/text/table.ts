// The one reader of tables and lists, whatever separator, header and padding they were saved with.
import { InputError } from '../../core/errors.js';
import { warn } from '../../core/log.js';
import {
  cellError,
  isBlank,
  isComment,
  type Lines,
  readLines,
  splitLine,
  splitRows,
} from './rows.js';
import { lineError } from './text.js';

export interface TableSpec<Column extends string> {
  /** The header names accepted for each column. If a header has several, the earliest here is used. */
  columns: Record<Column, string[]>;
  required: NoInfer<Column>[];
  /** Column orders for a file without a header. The first that accepts the first row is used. */
  layouts?: { order: (NoInfer<Column> | null)[]; accepts?: (cells: string[]) => boolean }[];
  /** The order of a row that fits none of `layouts`, if its cells show one. */
  orderOf?: (cells: string[]) => (NoInfer<Column> | null)[] | undefined;
  mayBeEmpty?: boolean;
  /** Also gives the cells of the header's other columns. */
  wantsOthers?: boolean;
  /** In a tab-separated file, a quote is an ordinary character. */
  hasBareQuotes?: boolean;
}

export interface Row<Column extends string> {
  line: number;
  /** Cells that are empty or absent read as ''. */
  cells: Record<Column, string>;
  /** By the column's name in lower case. */
  others?: Record<string, string>;
  /** With `others`: the header's name, in lower case, for each column that it has. */
  names?: Partial<Record<Column, string>>;
}

const SEPARATORS = ['\t', ';', ',', '|', ' '];
const MAX_TITLE_LINES = 20;

export const headerKey = (name: string): string => name.toLowerCase().replace(/[\s_#-]+/g, '');

interface TableFormat {
  separator: string;
  width: number;
  /** Where each column of the spec is, or −1. */
  positions: number[];
  /** The header's cells, if there is one. */
  header?: string[];
}

/** How the table is laid out, if `line` is its header or its first row. */
function detectFormat<Column extends string>(
  line: string,
  spec: TableSpec<Column>,
): TableFormat | undefined {
  const columns = Object.entries(spec.columns) as [Column, string[]][];
  const splits = SEPARATORS.flatMap((separator) => {
    try {
      return [{ separator, cells: splitLine(line, separator) }];
    } catch {
      return []; // The quotes make no sense with this separator.
    }
  });
  for (const { separator, cells } of splits) {
    const header = cells.map(headerKey);
    const positions = columns.map(
      ([, names]) =>
        names.map((name) => header.indexOf(headerKey(name))).find((at) => at >= 0) ?? -1,
    );
    if (columns.every(([column], i) => positions[i] >= 0 || !spec.required.includes(column))) {
      return { separator, width: cells.length, positions, header: cells };
    }
  }
  for (const { separator, cells } of splits) {
    const order =
      spec.layouts?.find(
        ({ order, accepts }) => order.length === cells.length && (accepts?.(cells) ?? true),
      )?.order ?? spec.orderOf?.(cells);
    if (order)
      return {
        separator,
        width: cells.length,
        positions: columns.map(([column]) => order.indexOf(column)),
      };
  }
  return undefined;
}

function describeExpected<Column extends string>({
  columns,
  required,
  layouts = [],
}: TableSpec<Column>): string {
  const named = ([usual, ...others]: string[]): string =>
    others.length > 0 ? `${usual} (or ${others.join(', ')})` : usual;
  const header = `a header with ${required.map((column) => named(columns[column])).join(', ')}`;
  const rows = layouts.map(({ order }) => `"${order.map((column) => column ?? '-').join(' ')}"`);
  return rows.length > 0 ? `${header}; or rows like ${rows.join(' or ')}` : header;
}

/** Finds the header or the first row. Lines above a header are a title. */
function findStart<Column extends string>(
  file: string,
  lines: Lines,
  spec: TableSpec<Column>,
): TableFormat & { start: number } {
  const candidates: number[] = [];
  for (let i = 0; i < lines.length && candidates.length < MAX_TITLE_LINES; i++) {
    if (!isBlank(lines.at(i)) && !/^"?sep=.?"?$/i.test(lines.at(i).trim())) candidates.push(i);
  }
  if (candidates.length === 0) throw new InputError(`${file}: the file is empty`);
  const formats = candidates.map((i) => detectFormat(lines.at(i), spec));
  let found = formats.findIndex((format) => format?.header);
  // With no header, an unexpected first line could be a damaged row, so only comments are skipped.
  if (found < 0) found = candidates.findIndex((i) => !isComment(lines.at(i)));
  const format = formats[found];
  if (!format) {
    const at = candidates[Math.max(found, 0)];
    const isAboveRows = formats.some((each, i) => each && i > found);
    const hint = isAboveRows ? '. If it is a title, start it with #' : '';
    throw lineError(
      file,
      at + 1,
      `expected ${describeExpected(spec)}; found "${lines.at(at).slice(0, 100)}"${hint}`,
    );
  }
  if (found > 0)
    warn(
      `${file}: the table starts at line ${candidates[found] + 1}; what is above was read as a title`,
    );
  const { positions } = format;
  const header = format.header?.map(headerKey) ?? [];
  const duplicate = positions.find((at) => at >= 0 && header.lastIndexOf(header[at]) > at);
  if (duplicate !== undefined)
    throw lineError(file, candidates[found] + 1, `two columns are named "${header[duplicate]}"`);
  return { ...format, start: candidates[found] };
}

function hasText(lines: Lines): boolean {
  for (const line of lines) if (!isBlank(line)) return true;
  return false;
}

/** Yields each row. A row that does not fit is an error: only blank rows and comments are skipped. */
export function* readTable<Column extends string>(
  file: string,
  spec: TableSpec<Column>,
): Generator<Row<Column>> {
  const lines = readLines(file);
  if (spec.mayBeEmpty && !hasText(lines)) return;
  const { separator, width, positions, header, start } = findStart(file, lines, spec);
  const columns = Object.keys(spec.columns) as Column[];
  const otherColumns = [...(header ?? []).entries()]
    .filter(([at, name]) => name !== '' && !positions.includes(at))
    .map(([at, name]) => [at, name.toLowerCase()] as const)
    // A repeated name must not hide the first column of that name.
    .map(
      ([at, name], i, all) =>
        [
          at,
          all.findIndex((each) => each[1] === name) < i ? `${name} (column ${at + 1})` : name,
        ] as const,
    );
  const names = Object.fromEntries(
    columns.flatMap((column, c) =>
      header?.[positions[c]] ? [[column, header[positions[c]].toLowerCase()]] : [],
    ),
  ) as Row<Column>['names'];
  const first = lines.at(start);
  const quote = !(spec.hasBareQuotes && separator === '\t' && !first.includes('"'));
  const rows = splitRows(file, lines, start + (header ? 1 : 0), { delimiter: separator, quote });
  for (const { line, values } of rows) {
    const text = lines.at(line - 1);
    // Among the rows, a name may start with #.
    if (isBlank(text) || /^#+(\s|$)/.test(text) || (header && text === first)) continue;
    if (values.length > width) {
      throw lineError(
        file,
        line,
        `${values.length} cells where ${width} are expected; quote a cell that holds the separator`,
      );
    }
    const cells = {} as Record<Column, string>;
    for (const [c, column] of columns.entries()) {
      const error = cellError((cells[column] = values[positions[c]] ?? ''));
      if (error) throw lineError(file, line, `the ${column} "${cells[column]}" ${error}`);
    }
    const missing = spec.required.find((column) => cells[column] === '');
    if (missing) throw lineError(file, line, `the ${missing} is missing`);
    const others: Record<string, string> = {};
    if (spec.wantsOthers) for (const [at, name] of otherColumns) others[name] = values[at] ?? '';
    yield spec.wantsOthers ? { line, cells, others, names } : { line, cells };
  }
}

const NUMBER = /^[-+−]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?$/i;

export const looksLikeNumber = (cell: string): boolean => NUMBER.test(cell);

/**
 * Reads one column of numbers, a cell at a time. Its decimal mark may be a point or a comma, but not
 * both, so the numbers are valid only once `check` has passed.
 */
export function numberReader(
  file: string,
  column: string,
): { read: (line: number, cell: string) => number; check: () => void } {
  let [hasPoint, mayBeThousands] = [false, true];
  let [commaError, error]: (InputError | undefined)[] = [];
  return {
    read: (line, cell) => {
      hasPoint ||= cell.includes('.');
      if (cell.includes(',')) {
        mayBeThousands &&= /^-?[1-9]\d{0,2},\d{3}$/.test(cell);
        commaError ??= lineError(
          file,
          line,
          `the comma in "${cell}" could mark decimals or thousands; write the column with decimal points`,
        );
      }
      const value = looksLikeNumber(cell) ? Number(cell.replace(',', '.').replace('−', '-')) : NaN;
      if (!Number.isFinite(value))
        error ??= lineError(file, line, `the ${column} "${cell}" is not a finite number`);
      return value;
    },
    check: () => {
      if (commaError && (mayBeThousands || hasPoint)) throw commaError;
      if (error) throw error;
    },
  };
}

export function numberColumn<Column extends string>(
  file: string,
  rows: Row<Column>[],
  column: Column,
): number[] {
  const { read, check } = numberReader(file, column);
  const values = rows.map(({ line, cells }) => read(line, cells[column]));
  check();
  return values;
}
