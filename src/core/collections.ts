export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

export function mapValues<K extends string, A, B>(
  record: Record<K, A>,
  convert: (value: A, key: K) => B,
): Record<K, B> {
  const entries = Object.entries(record) as [K, A][];
  return Object.fromEntries(entries.map(([k, v]) => [k, convert(v, k)])) as Record<K, B>;
}

/** The first few items, for a message. */
export function abridged(items: readonly string[], limit = 10): string {
  const rest = items.length - limit;
  return items.slice(0, limit).join(', ') + (rest > 0 ? ` and ${rest} more` : '');
}

const isSection = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** A copy of `base` with the defined values of `changes` merged in, recursively. */
export function deepMerge<T>(base: T, changes: unknown): T {
  if (!isSection(changes)) return (changes === undefined ? base : changes) as T;
  const result: Record<string, unknown> = isSection(base) ? { ...base } : {};
  for (const [key, value] of Object.entries(changes)) {
    if (value !== undefined) result[key] = deepMerge(result[key], value);
  }
  return result as T;
}

/** The numbers from `first` to `last`, one at a time. */
export function* inclusiveRange(first: number, last: number, stride = 1): Generator<number> {
  for (let i = first; i <= last; i += stride) yield i;
}

/** Sorts `items` in place and returns a binary search of them. Unlike a set, it takes no memory. */
export function sortedLookup(items: string[]): (text: string) => boolean {
  items.sort();
  return (text) => {
    let [low, high] = [0, items.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (items[middle] < text) low = middle + 1;
      else high = middle;
    }
    return items[low] === text;
  };
}
