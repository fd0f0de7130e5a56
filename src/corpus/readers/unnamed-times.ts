// Finds a column that holds times under a name that does not say so, since ignoring it would select
// the wrong audio.
import { looksLikeNumber } from '../../formats/text/table.js';
import { parseClock, parseTimeName, splitUnit, type TimeRole } from './time-names.js';

/** So many rows show what a column holds. */
const MAX_ROWS = 2_000;
/** Larger numbers are dates or ids. */
const MAX_TIME = 1e9;
/** Pairs of smaller integers are more likely counts than milliseconds or samples. */
const MIN_INTEGER_END = 400;

const TIME_WORD =
  /start|begin|onset|offset|stop|(^|[^a-z])(end|beg|pos|position|time|timestamp|from|to|until|in|out|[tx](\d|min|max))([^a-z]|$)/;
const RANGE_WORD = /segment|span|range|time|interval|region/;
const OTHER_MEASURE =
  /(^|[^a-z])(age|year|snr|db|hz|khz|sr|fs|mos|f0|id|idx|index|[wc]er|n|num|lat|lon|long|min|max|mean|std)([^a-z]|$)|birth|rate|score|pitch|size|bytes|count|votes|bit|channel|level|weight|height|loud|energy|rms|peak|conf|prob|quality|dur|length|speed|gain|pesq|stoi|rt60|dist|cost|price/;

const numberOf = (cell: string): number =>
  looksLikeNumber(cell) ? Number(cell.replace(',', '.')) : NaN;

const isTime = (cell: string): boolean =>
  parseClock(cell) !== undefined || splitUnit(cell).unit !== undefined;

function isRange(name: string, cell: string): boolean {
  const parts = cell.replace(/^[[(]|[\])]$/g, '').split(/ ?(?:-->|[-–]) ?|, |;/);
  const isClear = RANGE_WORD.test(name) || /[.:]/.test(cell);
  return (
    isClear && parts.length === 2 && parts.every((part) => isTime(part) || numberOf(part) >= 0)
  );
}

interface TimeSpotter {
  add: (cells: Record<string, string>) => void;
  /** The columns that look like times, given the roles that named columns have. */
  find: (known: Set<TimeRole>) => string[];
}

export function timeSpotter(): TimeSpotter {
  const rows: Record<string, string>[] = [];
  const find: TimeSpotter['find'] = (known) => {
    if (known.has('start') && known.size > 1) return [];
    const names = [...new Set(rows.flatMap(Object.keys))].filter(
      (name) =>
        rows.some((row) => row[name]) &&
        parseTimeName(name)?.role !== 'duration' &&
        (TIME_WORD.test(name) || !OTHER_MEASURE.test(name)),
    );
    const holds = (name: string, test: (cell: string) => boolean): boolean =>
      rows.every((row) => !row[name] || test(row[name]));
    const numeric = names.filter((name) =>
      holds(name, (cell) => numberOf(cell) >= 0 && numberOf(cell) < MAX_TIME),
    );
    const alone = names.filter(
      (name) =>
        holds(name, (cell) => isTime(cell) || isRange(name, cell)) ||
        // Flags such as `in_domain` are numbers too.
        (numeric.includes(name) &&
          !holds(name, (cell) => /^[01]$/.test(cell)) &&
          (TIME_WORD.test(name) || (known.size > 0 && !holds(name, (cell) => /^\d+$/.test(cell))))),
    );
    if (alone.length > 0) return alone;
    const isSegment = (a: string, b: string): boolean =>
      rows.every((row) => (!row[a] && !row[b]) || numberOf(row[a]) < numberOf(row[b])) &&
      (holds(b, (cell) => numberOf(cell) > MIN_INTEGER_END) ||
        [a, b].some((name) => !holds(name, (cell) => /^\d+$/.test(cell))));
    const at = numeric.findIndex((name, i) => i > 0 && isSegment(numeric[i - 1], name));
    return at < 0 ? [] : numeric.slice(at - 1, at + 1);
  };
  return { add: (cells) => void (rows.length < MAX_ROWS && rows.push(cells)), find };
}
