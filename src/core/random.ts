import seedrandom from 'seedrandom';

export type RandomState = Record<'c' | 's0' | 's1' | 's2', number>;

/**
 * A seeded stream of random numbers. Streams are named by a key such as (seed, 'batch', step)
 * rather than carried along, so a resumed run needs no saved random state.
 */
export class Random {
  /** Uniform in [0, 1). */
  next: () => number;

  constructor(...key: (string | number)[]) {
    this.next = seedrandom.alea(key.join('/'), { state: true });
  }

  /** Where the stream is, so that another thread can go on with it. */
  get state(): RandomState {
    return (this.next as seedrandom.StatefulPRNG<RandomState>).state();
  }

  static from(state: RandomState): Random {
    return Object.assign(new Random(), { next: seedrandom.alea('', { state }) });
  }

  uniform(low: number, high: number): number {
    return low + (high - low) * this.next();
  }

  /** An integer in [0, count). */
  below(count: number): number {
    return Math.floor(this.next() * count);
  }

  chance(probability: number): boolean {
    return this.next() < probability;
  }

  normal(): number {
    return Math.sqrt(-2 * Math.log(1 - this.next())) * Math.cos(2 * Math.PI * this.next());
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)];
  }

  /** Up to `count` different items, in random order. */
  sample<T>(items: readonly T[], count = items.length): T[] {
    const moved = new Map<number, number>();
    return Array.from({ length: Math.min(count, items.length) }, (_, i) => {
      const j = i + this.below(items.length - i);
      const chosen = moved.get(j) ?? j;
      moved.set(j, moved.get(i) ?? i);
      return items[chosen];
    });
  }
}
