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
export function abridged(items: readonly string[], most = 10): string {
  const rest = items.length - most;
  return items.slice(0, most).join(', ') + (rest > 0 ? ` and ${rest} more` : '');
}

const isSection = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** `base` with the defined values of `changes`, section by section. */
export function merged<T>(base: T, changes: unknown): T {
  if (!isSection(changes)) return (changes === undefined ? base : changes) as T;
  const result: Record<string, unknown> = isSection(base) ? { ...base } : {};
  for (const [key, value] of Object.entries(changes)) {
    if (value !== undefined) result[key] = merged(result[key], value);
  }
  return result as T;
}

/** The numbers from `first` to `last`, one at a time. */
export function* between(first: number, last: number, stride = 1): Generator<number> {
  for (let i = first; i <= last; i += stride) yield i;
}

/** Tells whether a text is among `items`, which it sorts. It takes no memory of its own, unlike a set. */
export function among(items: string[]): (text: string) => boolean {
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
