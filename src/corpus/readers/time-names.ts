// How people name the start, end and duration of a segment, and write their units.

export type TimeRole = 'start' | 'end' | 'duration';

/** A unit's length in seconds. That of a sample depends on the file. */
export type Unit = number | 'samples';

const UNITS: [Unit, string][] = [
  [1, 's|secs?|seconds?|(h+)?mm?ss?(m+s*|f+|s+)?'],
  [1e-3, 'msecs?|millis|milliseconds?'],
  [1e-6, '[uµμ]s|microseconds?'],
  [60, 'm|mins?|minutes?'],
  [3600, 'h|hrs?|hours?'],
  ['samples', 'samples?|smpl?s?'],
];

const UNIT_PATTERNS = UNITS.map(([unit, names]) => [unit, new RegExp(`^(${names})$`)] as const);

/** `name` is in lower case, and has only letters. */
export const parseUnit = (name: string): Unit | undefined =>
  name === 'ms' ? 1e-3 : UNIT_PATTERNS.find(([, pattern]) => pattern.test(name))?.[0];

const ROLES: Record<string, TimeRole> = {
  start: 'start',
  beginning: 'start',
  begin: 'start',
  onset: 'start',
  offset: 'start',
  end: 'end',
  stop: 'end',
  finish: 'end',
  duration: 'duration',
  dur: 'duration',
  length: 'duration',
};

const TIME_NAME = new RegExp(
  `^(?:segment|seg|utterance|utt|clip|turn|time|t)?(${Object.keys(ROLES).join('|')})(?:timestamp|time|position|pos)?(?:in)?(.*)$`,
);

export interface TimeName {
  role: TimeRole;
  /** The word that gives the role, such as `onset`. */
  word: string;
  unit?: Unit;
}

/** What a name such as `Start (s)`, `end_ms` or `segment.onset` says. */
export function parseTimeName(name: string): TimeName | undefined {
  const letters = name.toLowerCase().replace(/[^\p{L}\d]/gu, '');
  if (/^n(um)?samples$/.test(letters)) return { role: 'duration', word: letters, unit: 'samples' };
  const [, word, rest] = TIME_NAME.exec(letters) ?? [];
  const unit = word && rest ? parseUnit(rest) : undefined;
  return word && (unit || !rest) ? { role: ROLES[word], word, unit } : undefined;
}

/** The unit in the last word of any name, as in `von (ms)`. */
export const unitIn = (name: string): Unit | undefined =>
  parseTimeName(name)?.unit ?? parseUnit(/[^\p{L}](\p{L}+)\W*$/u.exec(name)?.[1] ?? '');

const CLOCK = /^(?:0 days )?(?:(\d+):)?(\d+):([0-5]?\d(?:[.,]\d+)?)$/;
const SPOKEN_CLOCK = /^(?:(\d+) ?h ?)?(\d+) ?m(?:in)? ?(\d+(?:[.,]\d+)?) ?s$/;

/** The seconds of a cell such as `01:02.5`, `0:01:02,500` or `1m2.5s`. */
export function parseClock(cell: string): number | undefined {
  const [, hours = 0, minutes, seconds] = CLOCK.exec(cell) ?? SPOKEN_CLOCK.exec(cell) ?? [];
  return seconds ? 3600 * +hours + 60 * +minutes + Number(seconds.replace(',', '.')) : undefined;
}

/** The number and the unit of a cell such as `500 ms`. */
export function splitUnit(cell: string): { number: string; unit?: Unit } {
  const [, number, name] = /^([\d.,]+) ?(\p{L}+)\.?$/u.exec(cell) ?? [];
  const unit = name ? parseUnit(name.toLowerCase()) : undefined;
  return unit ? { number, unit } : { number: cell };
}
