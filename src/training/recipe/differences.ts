// Compares the settings that a run stored with those that are asked for now.
import { isDeepStrictEqual } from 'node:util';

/** `a.b: 1, not 2` for each value that differs. An encoder's shape is ignored: only its weights tell it. */
export function differences(stored: unknown, asked: unknown, key = ''): string[] {
  if (isDeepStrictEqual(stored, asked) || key.endsWith('frontend.shape')) return [];
  if (typeof stored !== 'object' || typeof asked !== 'object' || !stored || !asked) {
    return [`${key}: ${JSON.stringify(stored)}, not ${JSON.stringify(asked)}`];
  }
  const [a, b] = [stored, asked] as Record<string, unknown>[];
  return Object.keys({ ...a, ...b }).flatMap((name) =>
    differences(a[name], b[name], key ? `${key}.${name}` : name),
  );
}
