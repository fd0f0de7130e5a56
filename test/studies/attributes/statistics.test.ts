import { determinant, Matrix } from 'ml-matrix';
import { expect, test } from 'vitest';
import { profileOf } from '../../../src/studies/attributes/describe/profile.js';
import { fTail, stepwiseLda } from '../../../src/studies/attributes/describe/stepwise.js';
import {
  chooseDepth,
  growTree,
  predict,
  treeShap,
} from '../../../src/studies/attributes/describe/tree.js';
import { Random } from '../../../src/core/random.js';
import { expectClose, mean, range, sum } from '../../support/numbers.js';

function drawn(count, labelOf, seed = 0) {
  const random = new Random('statistics', seed);
  return range(count).map((i) => {
    const row = range(4).map(() => random.normal());
    return { row, label: labelOf(row, random), group: String(i % 20) };
  });
}

const noisy = ([a, b], random) => 2 * a - b + random.normal() > 0;

test.each([
  [1, 4052.18],
  [2, 98.503],
  [5, 16.258],
  [10, 10.044],
  [120, 6.851],
])('F(1, %i) exceeds its tabled value %d once in a hundred', (freedom, f) => {
  expect(fTail(f, freedom)).toBeCloseTo(0.01, 5);
});

test("stepwise LDA gives Wilks's determinants, and passes over noise, copies and constants", () => {
  const examples = drawn(200, noisy);
  const rows = examples.map(({ row }) => [...row, 3 * row[0], 7]);
  const labels = examples.map(({ label }) => label);
  const steps = stepwiseLda(rows, labels);
  expect(steps.map(({ column }) => column % 4)).toEqual([0, 1]);
  const scatter = (own) => {
    const centre = [0, 1].map((j) => mean(own.map((row) => row[j])));
    return new Matrix(
      [0, 1].map((a) =>
        [0, 1].map((b) => sum(own.map((row) => (row[a] - centre[a]) * (row[b] - centre[b])))),
      ),
    );
  };
  const within = scatter(rows.filter((_, i) => labels[i])).add(
    scatter(rows.filter((_, i) => !labels[i])),
  );
  expect(steps[1].lambda).toBeCloseTo(determinant(within) / determinant(scatter(rows)), 10);
  expect(steps[1].f).toBeCloseTo(197 * (steps[0].lambda / steps[1].lambda - 1), 6);
  expect(
    stepwiseLda(
      rows.map((row) => row.slice(2, 4)),
      labels,
    ),
  ).toEqual([]);
  expect(
    stepwiseLda(
      rows.map((row, i) => [...row, Number(labels[i])]),
      labels,
    ),
  ).toMatchObject([{ column: 6, lambda: 0 }]);
});

test('TreeSHAP gives the Shapley values over all coalitions', () => {
  const examples = drawn(150, noisy);
  const tree = growTree(examples, 6);
  const worth = ({ value, split, count }, row, known) => {
    if (!split) return value;
    if (known & (1 << split.column))
      return worth(split.children[Number(row[split.column] > split.threshold)], row, known);
    return sum(split.children.map((child) => (child.count / count) * worth(child, row, known)));
  };
  const weightOf = (known) =>
    [1 / 4, 1 / 12, 1 / 12, 1 / 4][sum(range(4).map((j) => (known >> j) & 1))];
  for (const { row } of examples.slice(0, 10)) {
    const values = range(4).map((j) =>
      sum(
        range(16)
          .filter((known) => !(known & (1 << j)))
          .map(
            (known) =>
              weightOf(known) * (worth(tree, row, known | (1 << j)) - worth(tree, row, known)),
          ),
      ),
    );
    expectClose(treeShap(tree, row), values, 1e-12);
    expect(tree.value + sum(values)).toBeCloseTo(predict(tree, row), 12);
  }
});

test('cross-validation keeps speakers apart, so knowing them does not help', () => {
  const examples = drawn(400, () => false).map(({ group }) => ({
    group,
    row: [Number(group)],
    label: Number(group) % 2 === 0,
  }));
  expect(chooseDepth(examples).accuracy).toBeLessThan(0.7);
});

test('a profile finds the descriptors behind an attribute, and which way they go', () => {
  const rule = ([a, b]) => a > -0.5 && b < 1;
  const names = ['pitchMean', 'jitter', 'f1Mean', 'hnr'];
  const { descriptors, families, tree, utterances } = profileOf(
    'BA0',
    names,
    drawn(300, rule),
    drawn(200, rule, 1),
  );
  expect(descriptors).toMatchObject([
    { descriptor: 'pitchMean', isHigherWhenOn: true },
    { descriptor: 'jitter', isHigherWhenOn: false },
  ]);
  expect(sum(families.map(({ share }) => share))).toBeCloseTo(1);
  expect(utterances).toBe(2 * drawn(300, rule).filter(({ label }) => !label).length);
  expect(tree.test).toBeGreaterThan(0.95);
  expect(
    profileOf(
      'BA0',
      names,
      drawn(300, ([a]) => a > 2.5),
      [],
    ),
  ).toBeUndefined();
});
