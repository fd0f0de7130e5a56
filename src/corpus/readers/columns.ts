// A manifest's other columns, such as gender or corpus. Clips with equal values share one object.
import { isObject, type JsonObject } from '../../formats/text/json-rows.js';
import type { Clip, ColumnUse } from '../manifest.js';

/** A column with more distinct values identifies clips instead of grouping them, and is dropped. */
const MAX_VALUES = 1_000;

const IGNORED_COLUMN =
  /^(text|sentence.*|transcri.*|wrd|words|duration|length|(up|down)_votes|.*_(format|opts)|num_samples)$/;

interface ColumnCollector {
  add: (clip: Clip, cells: Record<string, string>) => void;
  /** Sets `columns` on all the clips that were added. Returns the distinct values of each. */
  finish: () => Map<string, string[]>;
}

export function columnCollector(): ColumnCollector {
  const clips: Clip[] = [];
  // Dictionary encoding: each value's code, from 1, and each row's code. A dropped column is null.
  const columns = new Map<string, { values: Map<string, number>; rows: number[] } | null>();
  return {
    add: (clip, cells) => {
      for (const name in cells) {
        if (!columns.has(name))
          columns.set(name, IGNORED_COLUMN.test(name) ? null : { values: new Map(), rows: [] });
        const [column, value] = [columns.get(name), cells[name]];
        if (!column || value === '') continue;
        if (!column.values.has(value)) column.values.set(value, column.values.size + 1);
        while (column.rows.length < clips.length) column.rows.push(0);
        column.rows.push(column.values.get(value) as number);
        if (column.values.size > MAX_VALUES) columns.set(name, null);
      }
      clips.push(clip);
    },
    finish: () => {
      const kept = [...columns].flatMap(([name, column]) =>
        column?.values.size ? [{ name, rows: column.rows, values: [...column.values.keys()] }] : [],
      );
      const distinct = new Map(kept.map(({ name, values }) => [name, values]));
      if (kept.length === 0) return distinct;
      const shared = new Map<string, Record<string, string>>();
      for (const [i, clip] of clips.entries()) {
        const key = kept.map(({ rows }) => rows[i] ?? 0).join();
        clip.columns =
          shared.get(key) ??
          Object.fromEntries(
            kept
              .filter(({ rows }) => rows[i])
              .map(({ name, rows, values }) => [name, values[rows[i] - 1].normalize()]),
          );
        shared.set(key, clip.columns);
      }
      return distinct;
    },
  };
}

/** An object's values as cells, by lower-case name. Those of an inner object are named `outer.inner`. */
export function cellsOf(object: JsonObject, prefix = ''): Record<string, string> {
  const cells: Record<string, string> = {};
  for (const [key, value] of Object.entries(object)) {
    const name = prefix + key.toLowerCase();
    if (isObject(value) && !prefix) Object.assign(cells, cellsOf(value, `${name}.`));
    // A list of one may be a label, and one of two a start and an end.
    else if (
      Array.isArray(value) &&
      value.length <= 2 &&
      value.every((each) => typeof each !== 'object')
    )
      cells[name] = value.join('-');
    else if (value !== undefined && typeof value !== 'object') cells[name] = String(value);
  }
  return cells;
}

/** How each of a manifest's `names` was taken, given the `uses` of some, and those that were `kept`. */
export const describeColumns = (
  file: string,
  names: Iterable<string>,
  uses: Map<string, string>,
  kept: Map<string, unknown>,
): ColumnUse[] =>
  Array.from(names, (column) => ({
    file,
    column,
    use: uses.get(column) ?? (kept.has(column) ? 'kept to group results' : 'not used'),
  }));

/** Interns names, so that a million rows share one string for each name. */
export function stringInterner(): (name: string) => string {
  const names = new Map<string, string>();
  return (name) => names.get(name) ?? (names.set(name, name.normalize()).get(name) as string);
}
