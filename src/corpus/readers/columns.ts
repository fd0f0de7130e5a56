// A manifest's other columns, such as gender or corpus. Clips with equal values share one object.
import type { Clip } from '../manifest.js';

/** A column with more distinct values identifies clips instead of grouping them, and is dropped. */
const MAX_VALUES = 1_000;

const IGNORED_COLUMN =
  /^(text|sentence.*|transcri.*|wrd|words|duration|length|(up|down)_votes|.*_(format|opts)|num_samples)$/;

interface ColumnCollector {
  add: (clip: Clip, cells: Record<string, string>) => void;
  /** Sets `columns` on all the clips that were added. */
  finish: () => void;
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

/** Interns names, so that a million rows share one string for each name. */
export function stringInterner(): (name: string) => string {
  const names = new Map<string, string>();
  return (name) => names.get(name) ?? (names.set(name, name.normalize()).get(name) as string);
}
