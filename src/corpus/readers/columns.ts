// A manifest's other columns, such as gender or corpus. Clips with equal values share one object.
import type { Clip } from '../manifest.js';

/** A column with more values tells clips apart, and describes no group of them. */
const MAX_VALUES = 1_000;

const NO_GROUP =
  /^(text|sentence.*|transcri.*|wrd|words|duration|length|(up|down)_votes|.*_(format|opts)|num_samples)$/;

export interface Columns {
  add: (clip: Clip, cells: Record<string, string>) => void;
  /** Sets `columns` on all the clips that were added. */
  finish: () => void;
}

export function gatherColumns(): Columns {
  const clips: Clip[] = [];
  // Each value's number, from 1, and each row's. A column that was given up is null.
  const columns = new Map<string, { values: Map<string, number>; rows: number[] } | null>();
  return {
    add: (clip, cells) => {
      for (const name in cells) {
        if (!columns.has(name))
          columns.set(name, NO_GROUP.test(name) ? null : { values: new Map(), rows: [] });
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
      if (kept.length === 0) return;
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
    },
  };
}

/** Gives one string for each name, rather than one for each of a million rows. */
export function interning(): (name: string) => string {
  const names = new Map<string, string>();
  return (name) => names.get(name) ?? (names.set(name, name.normalize()).get(name) as string);
}
