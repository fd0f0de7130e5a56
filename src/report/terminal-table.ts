// Aligned columns for the terminal, without borders or colours.
import Table, { type HorizontalAlignment } from 'cli-table3';

const NO_BORDERS = Object.fromEntries(
  [
    ...['top', 'bottom'].flatMap((edge) => [edge, `${edge}-left`, `${edge}-mid`, `${edge}-right`]),
    ...['left', 'left-mid', 'mid', 'mid-mid', 'right', 'right-mid'],
  ].map((name) => [name, '']),
);

interface TableOptions {
  /** Of each column. The last value holds for all further columns. */
  align?: HorizontalAlignment[];
  indent?: number;
}

/** Returns the table's lines. A cell may hold several lines. */
export function formatTable(
  rows: string[][],
  { align = ['left'], indent = 0 }: TableOptions = {},
): string[] {
  if (rows.length === 0) return [];
  const table = new Table({
    chars: { ...NO_BORDERS, left: ' '.repeat(indent), middle: '  ' },
    style: { head: [], border: [], 'padding-left': 0, 'padding-right': 0 },
    colAligns: rows[0].map((_, i) => align[Math.min(i, align.length - 1)]),
  });
  table.push(...rows);
  return table
    .toString()
    .split('\n')
    .map((line) => line.trimEnd());
}
