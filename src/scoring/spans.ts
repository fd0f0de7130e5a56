// Stretches of time, in any unit.

export type Span = [start: number, end: number];

export const durationOf = (spans: readonly Span[]): number =>
  spans.reduce((sum, [start, end]) => sum + end - start, 0);

/** The union, in order. Gaps of up to `maxGap` are bridged. */
export function unite(spans: readonly Span[], maxGap = 0): Span[] {
  const united: Span[] = [];
  for (const [start, end] of spans.toSorted((a, b) => a[0] - b[0])) {
    const last = united.at(-1);
    if (last && start - last[1] <= maxGap) last[1] = Math.max(last[1], end);
    else united.push([start, end]);
  }
  return united;
}

/**
 * Cuts time wherever a span starts or ends. For each piece that has any, in order, it gives how many
 * spans of each track cover it. That map is reused for the next piece.
 */
export function* sweep<Track>(
  tracks: Iterable<readonly [Track, readonly Span[]]>,
): Generator<[Span, ReadonlyMap<Track, number>]> {
  const events = [...tracks].flatMap(([track, spans]) =>
    spans.flatMap(([start, end]) => [
      { time: start, track, change: 1 },
      { time: end, track, change: -1 },
    ]),
  );
  const active = new Map<Track, number>();
  let now = -Infinity;
  for (const { time, track, change } of events.sort((a, b) => a.time - b.time)) {
    if (time > now && active.size > 0) yield [[now, time], active];
    const count = (active.get(track) ?? 0) + change;
    if (count === 0) active.delete(track);
    else active.set(track, count);
    now = time;
  }
}

/** The parts of `spans` that none of `others` covers. */
export function subtract(spans: readonly Span[], others: readonly Span[]): Span[] {
  const rest: Span[] = [];
  for (const [span, active] of sweep([spans, others].entries()))
    if (!active.has(1)) rest.push(span);
  return unite(rest);
}

export const intersect = (spans: readonly Span[], others: readonly Span[]): Span[] =>
  subtract(spans, subtract(spans, others));
