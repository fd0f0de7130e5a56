import { expect, test } from 'vitest';
import { Random } from '../../src/core/random.js';
import { topMoments } from '../../src/evaluation/pairs/top-scores.js';
import { range, sum } from '../support/numbers.js';

const KINDS = {
  spread: (random) => 0.2 * random.normal(),
  'with many ties': (random) => random.below(4) / 4,
  'all equal': () => 0.3,
  'all zero': () => 0,
  'in two tight clusters': (random) => (random.chance(0.2) ? 0.9 : -0.9) + 1e-5 * random.normal(),
  'at the ends': (random) => random.pick([-1, 1]),
};

test.each(Object.entries(KINDS))('the highest of scores %s are those of sorting', (name, draw) => {
  const random = new Random(name);
  for (const [members, top] of [
    [2, 2],
    [17, 17],
    [33, 5],
    [1_000, 200],
    [20_000, 200],
  ]) {
    // Rows that are unlike each other mislead the search.
    const rows = range(4).map((row) =>
      Float32Array.from({ length: members }, () => draw(random) / (row % 2 ? 50 : 1)),
    );
    const found = topMoments(Float32Array.from(rows.flatMap((row) => [...row])), members, top);
    rows.forEach((row, i) => {
      const highest = [...row.toSorted().slice(-top)];
      const mean = sum(highest) / top;
      const deviation = Math.sqrt(sum(highest.map((x) => (x - mean) ** 2)) / (top - 1));
      expect(Math.abs(found[i].mean - mean)).toBeLessThan(2e-6);
      expect(Math.abs(found[i].deviation - deviation)).toBeLessThan(1e-8 + 1e-5 * deviation);
    });
  }
});
