// A classification tree by Gini impurity (Breiman et al., 1984), and its Shapley values.

const DEPTHS = Array.from({ length: 12 }, (_, i) => i + 3);
const FOLDS = 5;

interface Tree {
  /** The rows that reach this node, and the share of them that is positive. */
  count: number;
  value: number;
  /** Rows at or below the threshold go to the first child. */
  split?: { column: number; threshold: number; children: [Tree, Tree] };
}

export interface Example {
  row: number[];
  label: boolean;
  /** Examples of one group are never on both sides of a cross-validation. */
  group: string;
}

export function growTree(examples: Example[], depth: number): Tree {
  const count = examples.length;
  const positives = examples.filter(({ label }) => label).length;
  const leaf = { count, value: positives / count };
  if (depth === 0 || positives === 0 || positives === count) return leaf;
  const impurity = (hits: number, all: number): number => (hits * (all - hits)) / all;
  let best = { column: -1, threshold: 0, impurity: Infinity };
  for (const column of examples[0].row.keys()) {
    const sorted = examples.toSorted((a, b) => a.row[column] - b.row[column]);
    for (let left = 1, seen = 0; left < count; left++) {
      const [below, above] = [sorted[left - 1].row[column], sorted[left].row[column]];
      seen += Number(sorted[left - 1].label);
      const after = impurity(seen, left) + impurity(positives - seen, count - left);
      const threshold = (below + above) / 2;
      if (threshold < above && after < best.impurity) best = { column, threshold, impurity: after };
    }
  }
  const { column, threshold } = best;
  if (column < 0) return leaf;
  const child = (isAbove: boolean): Tree =>
    growTree(
      examples.filter(({ row }) => row[column] > threshold === isAbove),
      depth - 1,
    );
  return { ...leaf, split: { column, threshold, children: [child(false), child(true)] } };
}

export function predict({ value, split }: Tree, row: number[], depth = Infinity): number {
  if (!split || depth === 0) return value;
  return predict(split.children[Number(row[split.column] > split.threshold)], row, depth - 1);
}

/** The mean of the two classes' hit rates, so 0.5 is chance. NaN if a class is missing. */
export function balancedAccuracy(
  examples: Example[],
  probabilityOf: (example: Example) => number,
): number {
  const [off, on] = [false, true].map((label) => {
    const members = examples.filter((example) => example.label === label);
    return (
      members.filter((example) => probabilityOf(example) > 0.5 === label).length / members.length
    );
  });
  return (off + on) / 2;
}

/** The depth that does best on held-out groups. A shallower tree is the top of a deeper one. */
export function chooseDepth(examples: Example[]): { depth: number; accuracy: number } {
  const groups = [...new Set(examples.map(({ group }) => group))].sort();
  const folds = new Map(groups.map((group, i) => [group, i % FOLDS]));
  const trees = groups.slice(0, FOLDS).map((_, fold) =>
    growTree(
      examples.filter(({ group }) => folds.get(group) !== fold),
      Math.max(...DEPTHS),
    ),
  );
  return DEPTHS.map((depth) => ({
    depth,
    accuracy: balancedAccuracy(examples, ({ row, group }) =>
      predict(trees[folds.get(group) ?? 0], row, depth),
    ),
  })).reduce((best, each) => (each.accuracy > best.accuracy ? each : best));
}

/**
 * For each column on the path to a leaf: the fraction of rows that take the path, and if this row
 * does.
 */
type DecisionPath = Map<number, { share: number; follows: number }>;

/** A leaf's part in the Shapley values. Term k of the polynomial sums the coalitions of k other columns. */
function addLeaf(values: number[], value: number, path: DecisionPath): void {
  for (const [column, step] of path) {
    const terms = [1];
    for (const [other, { share, follows }] of path) {
      if (other === column) continue;
      terms.push(0);
      for (let k = terms.length - 1; k >= 0; k--)
        terms[k] = terms[k] * share + (k > 0 ? terms[k - 1] * follows : 0);
    }
    let [sum, weight] = [0, 1 / path.size];
    for (let k = 0; k < path.size; k++) {
      sum += weight * terms[k];
      weight *= (k + 1) / (path.size - 1 - k);
    }
    values[column] += value * (step.follows - step.share) * sum;
  }
}

/** Path-dependent TreeSHAP (Lundberg et al., 2020). The values add up to the prediction less the root's. */
export function treeShap(tree: Tree, row: number[]): number[] {
  const values = row.map(() => 0);
  const visit = ({ count, value, split }: Tree, path: DecisionPath): void => {
    if (!split) return value === 0 ? undefined : addLeaf(values, value, path);
    const { share = 1, follows = 1 } = path.get(split.column) ?? {};
    for (const [side, child] of split.children.entries()) {
      const isTaken = Number(row[split.column] > split.threshold) === side;
      const next = { share: (share * child.count) / count, follows: isTaken ? follows : 0 };
      visit(child, new Map(path).set(split.column, next));
    }
  };
  visit(tree, new Map());
  return values;
}
