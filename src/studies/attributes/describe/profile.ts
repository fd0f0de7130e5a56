// Which acoustic descriptors tell the utterances that have an attribute from those that lack it.
import path from 'node:path';
import { groupBy } from '../../../core/collections.js';
import { percent } from '../../../core/log.js';
import { Random } from '../../../core/random.js';
import { mean } from '../../../core/vectors.js';
import { writeCsv } from '../../../formats/text/csv.js';
import { writePng } from '../../../report/png.js';
import { signedBars } from '../charts.js';
import { familyOf } from './descriptors.js';
import { stepwiseLda } from './stepwise.js';
import {
  balancedAccuracy,
  chooseDepth,
  type Example,
  growTree,
  predict,
  treeShap,
} from './tree.js';

/** The minimum number of utterances with the attribute, and of those without. */
export const MIN_EXAMPLES = 10;

const BARS = 12;

export interface Profile {
  attribute: string;
  /** Half of them have the attribute. */
  utterances: number;
  lda: { descriptor: string; lambda: number; f: number; p: number }[];
  /** Balanced accuracies: on training speakers who were held out, and on the test split. */
  tree: { depth: number; crossValidation: number; test?: number };
  /** Each descriptor's mean absolute SHAP value, the largest first. */
  descriptors: { descriptor: string; family: string; weight: number; isHigherWhenOn: boolean }[];
  families: { family: string; share: number }[];
}

/** Undefined if too few utterances, or only one speaker, have or lack the attribute. */
export function profileOf(
  attribute: string,
  names: string[],
  train: Example[],
  test: Example[],
): Profile | undefined {
  const classes = [false, true].map((wanted) => train.filter(({ label }) => label === wanted));
  const each = Math.min(...classes.map(({ length }) => length));
  const random = new Random('profile', attribute);
  const [off, on] = classes.map((members) => random.sample(members, each));
  const speakers = (members: Example[]): number => new Set(members.map(({ group }) => group)).size;
  if (each < MIN_EXAMPLES || speakers(off) < 2 || speakers(on) < 2) return undefined;

  // Neither method depends on a descriptor's scale, so none is z-scored.
  const examples = [...off, ...on];
  const steps = stepwiseLda(
    examples.map(({ row }) => row),
    examples.map(({ label }) => label),
  );
  const { depth, accuracy } = chooseDepth(examples);
  const tree = growTree(examples, depth);
  const tested = balancedAccuracy(test, ({ row }) => predict(tree, row));
  const shap = examples.map(({ row }) => treeShap(tree, row));
  const descriptors = names
    .map((descriptor, j) => ({
      descriptor,
      family: familyOf(descriptor),
      weight: mean(shap.map((values) => Math.abs(values[j]))),
      isHigherWhenOn: mean(on.map(({ row }) => row[j])) > mean(off.map(({ row }) => row[j])),
    }))
    .filter(({ weight }) => weight > 0)
    .sort((a, b) => b.weight - a.weight);
  const total = (members: typeof descriptors): number =>
    members.reduce((sum, { weight }) => sum + weight, 0);
  const families = Array.from(
    groupBy(descriptors, ({ family }) => family),
    ([family, members]) => ({
      family,
      share: total(members) / total(descriptors),
    }),
  );
  return {
    attribute,
    utterances: examples.length,
    lda: steps.map(({ column, ...rest }) => ({ descriptor: names[column], ...rest })),
    tree: { depth, crossValidation: accuracy, test: Number.isNaN(tested) ? undefined : tested },
    descriptors,
    families: families.sort((a, b) => b.share - a.share),
  };
}

/** The tables have the same columns as those of BA-LR's authors. */
export async function writeProfile(folder: string, profile: Profile): Promise<void> {
  const { attribute, lda, tree, descriptors, families } = profile;
  const stem = path.join(folder, attribute);
  writeCsv(
    `${stem}.lda.csv`,
    lda.map(({ descriptor, lambda }, index) => ({ index, variables: descriptor, lambda })),
  );
  writeCsv(
    `${stem}.shap.csv`,
    descriptors.map(({ descriptor, family, weight }, index) => ({
      index,
      Family: family,
      Members: descriptor,
      Cont_Member: weight,
      Cont_Family: families.find((each) => each.family === family)?.share,
    })),
  );
  const bars = descriptors
    .slice(0, BARS)
    .map(({ descriptor, weight, isHigherWhenOn }): [string, number] => [
      descriptor,
      isHigherWhenOn ? weight : -weight,
    ]);
  const title = `${attribute}: a tree is right for ${percent(tree.test ?? tree.crossValidation)} of new speakers' clips`;
  await writePng(`${stem}.png`, signedBars(title, 'Mean |SHAP|: red if higher when on', bars));
}
