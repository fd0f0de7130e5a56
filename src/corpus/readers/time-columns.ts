// The columns of a manifest that select a segment: which they are, and their cells in seconds.
import fs from 'node:fs';
import { InputError } from '../../core/errors.js';
import { headerKey, numberReader } from '../../formats/text/table.js';
import { lineError } from '../../formats/text/text.js';
import type { Clip } from '../manifest.js';
import type { ManifestOptions } from './manifest-rows.js';
import { sampleRateOf } from './sample-rate.js';
import {
  parseClock,
  parseTimeName,
  splitUnit,
  type TimeRole,
  type Unit,
  unitIn,
} from './time-names.js';

/** An integer `stop` up to this value is in seconds, because no clip is so few samples long. */
const MAX_INTEGER_SECONDS = 400;

const OPTION_UNITS = { seconds: 1, milliseconds: 1e-3, samples: 'samples' } as const;

type Roles = Partial<Record<TimeRole, string>>;

function findRoles(file: string, names: string[], options: ManifestOptions): Roles {
  const { start, end, duration } = options;
  const taken = [start, end, duration].map((name) => headerKey(name ?? ''));
  const free = names.filter((name) => !taken.includes(headerKey(name)));
  const hasOnset = free.some((name) => parseTimeName(name)?.word === 'onset');
  const pick = (role: TimeRole): string | undefined => {
    const chosen = options[role];
    if (chosen)
      return names.find((name) => chosen !== 'none' && headerKey(name) === headerKey(chosen));
    if (start === 'none') return undefined;
    // An offset is where a segment starts, unless it is the counterpart of an onset.
    const found = free.filter((name) => {
      const parsed = parseTimeName(name);
      return (hasOnset && parsed?.word === 'offset' ? 'end' : parsed?.role) === role;
    });
    const words = new Set(found.map((name) => parseTimeName(name)?.word));
    const plain = found.filter((name) => (parseTimeName(name)?.unit ?? 1) === 1);
    // One time in two units is no conflict, and neither are two durations.
    if (role === 'duration' || words.size < 2) return plain[0] ?? found[0];
    throw new InputError(
      `${file}: both "${found.join('" and "')}" could be the ${role} of a segment; choose with --layout-options ${role}=NAME`,
    );
  };
  const roles = { start: pick('start'), end: pick('end') };
  return { ...roles, duration: pick('duration') };
}

function samplesToSeconds({
  sampleRate,
}: ManifestOptions): (samples: number, file: string) => number {
  let [lastFile, rate] = ['', sampleRate];
  return (samples, file) => {
    // A missing file is reported with the other bad ones.
    if (!sampleRate && file !== lastFile)
      rate = fs.existsSync((lastFile = file)) ? sampleRateOf(file) : 16_000;
    if (rate) return samples / rate;
    throw new InputError(
      `${file}: its times count samples, but its sample rate is unknown; give --layout-options sampleRate=HZ`,
    );
  };
}

const describeUnit = (unit: Unit): string =>
  ({ 1: 'seconds', 0.001: 'milliseconds', 60: 'minutes', 3600: 'hours', samples: 'samples' })[
    unit
  ] ?? 'microseconds';

interface TimeReader {
  /** Sets the clip's segment from a row's cells, and takes those out of them. */
  read: (line: number, clip: Clip, cells: Record<string, string>, isFromZero?: boolean) => void;
  /** The times are valid only after this. Returns how each column was used. */
  finish: (hasIds: boolean) => Map<string, string>;
  /** The roles that some row had a cell for. */
  roles: Set<TimeRole>;
}

export function timeReader(file: string, options: ManifestOptions): TimeReader {
  const [rolesByHeader, roles] = [new Map<string, Roles>(), new Set<TimeRole>()];
  const columns = new Map<
    string,
    { role: TimeRole; unit?: Unit; shown?: Unit } & ReturnType<typeof numberReader>
  >();
  const [timed, inSeconds] = [[] as Clip[], samplesToSeconds(options)];
  let [hasStops, mayHaveThousandsDots, hasUnits, hasOtherUnits] = [false, true, false, false];
  let bare: { line: number; name: string } | undefined;

  function secondsOf(line: number, clip: Clip, role: TimeRole, name: string, cell: string): number {
    let column = columns.get(name);
    if (!column) {
      const unit = unitIn(name) ?? (options.unit && OPTION_UNITS[options.unit]);
      columns.set(name, (column = { role, unit, ...numberReader(file, name) }));
    }
    roles.add(role);
    const clock = parseClock(cell);
    const { number, unit = column.unit } =
      clock === undefined ? splitUnit(cell) : { number: '', unit: 1 };
    const value = clock ?? column.read(line, number);
    if (unit === undefined && value !== 0) bare ??= { line, name };
    column.shown ??= unit;
    hasUnits ||= unit !== undefined;
    hasOtherUnits ||= (unit ?? 1) !== 1;
    if (unit === 'samples') return inSeconds(value, clip.path);
    return unit && unit < 1 ? value / Math.round(1 / unit) : value * (unit ?? 1);
  }

  /** SpeechBrain's `start` and `stop` count the file's own samples. */
  function stopsAreSamples(hasIds: boolean): boolean {
    if (hasIds && mayHaveThousandsDots)
      throw new InputError(
        `${file}: the points in its stops could mark decimals or thousands; write samples without them, or give --layout-options unit=seconds`,
      );
    const hasIntegerTimes = ({ startSeconds = 0, endSeconds = 0 }: Clip): boolean =>
      Number.isInteger(startSeconds) && Number.isInteger(endSeconds);
    if (!timed.every(hasIntegerTimes)) return false;
    if (timed.every(({ endSeconds = 0 }) => endSeconds <= MAX_INTEGER_SECONDS)) return false;
    if (hasIds) return true;
    throw new InputError(
      `${file}: start and stop could count seconds, milliseconds or samples; say which, as in --layout-options unit=samples`,
    );
  }

  return {
    roles,
    read: (line, clip, cells, isFromZero) => {
      const names = Object.keys(cells);
      const header = names.join('\n');
      let found = rolesByHeader.get(header);
      if (!found) rolesByHeader.set(header, (found = findRoles(file, names, options)));
      const take = (role: TimeRole): number | undefined => {
        const name = found[role];
        return name && cells[name] ? secondsOf(line, clip, role, name, cells[name]) : undefined;
      };
      const [start, end] = [take('start'), take('end')];
      // A duration alone only describes the file.
      const duration =
        end === undefined && (start !== undefined || isFromZero) ? take('duration') : undefined;
      const isStop = found.end === 'stop' && end !== undefined;
      if (isStop) mayHaveThousandsDots &&= /^[1-9]\d{0,2}\.\d{3}$/.test(cells.stop);
      hasStops ||= isStop;
      for (const name of Object.values(found)) if (name) cells[name] = '';
      if ((start ?? end ?? duration) === undefined) return;
      if ((start ?? duration) !== undefined) clip.startSeconds = start ?? 0;
      if (duration !== undefined) clip.endSeconds = (start ?? 0) + duration;
      // In SpeechBrain, a stop that equals the start means the end of the file.
      else if (end !== undefined) clip.endSeconds = isStop && end === start ? undefined : end;
      [clip.listedIn, clip.line] = [file, line];
      timed.push(clip);
    },
    finish: (hasIds) => {
      for (const { check } of columns.values()) check();
      if (bare && hasOtherUnits)
        throw lineError(
          file,
          bare.line,
          `"${bare.name}" has no unit, and other times are not in seconds; give it one, or --layout-options unit=milliseconds, seconds or samples`,
        );
      const areSamples = hasStops && !hasUnits && stopsAreSamples(hasIds);
      for (const clip of areSamples ? timed : []) {
        clip.startSeconds &&= inSeconds(clip.startSeconds, clip.path);
        clip.endSeconds &&= inSeconds(clip.endSeconds, clip.path);
      }
      return new Map(
        Array.from(columns, ([name, { role, shown = areSamples ? 'samples' : 1 }]) => [
          name,
          `${role}, in ${describeUnit(shown)}`,
        ]),
      );
    },
  };
}
