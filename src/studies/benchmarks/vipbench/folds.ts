// Cross-validation by reference speaker. All that is fitted is fitted on the other folds.
import { InputError } from '../../../core/errors.js';
import { Random } from '../../../core/random.js';
import { fitCalibration, toLlr } from '../../../scoring/calibration.js';
import type { Cosines } from './cosines.js';
import { agreementOf, type Pair, type Speaker } from './folder.js';
import { scoresByLabel } from './majority.js';
import { pearson, valuesAt } from './statistics.js';

const FOLDS = 10;

/** Assigns speakers to folds round-robin, stratified by gender and group. */
export function stratifiedFolds(pairs: Pair[], seed: number): Speaker[][] {
  const speakers = [...new Set(pairs.map(({ reference }) => reference))];
  if (speakers.length < 2)
    throw new InputError('cross-validation needs pairs of two or more reference speakers');
  const ordered = new Random(seed, 'vipbench', 'folds')
    .sample(speakers.sort((a, b) => (a.id < b.id ? -1 : 1)))
    .sort((a, b) => a.gender - b.gender || a.group - b.group);
  const count = Math.min(FOLDS, ordered.length);
  return Array.from({ length: count }, (_, fold) => ordered.filter((_, i) => i % count === fold));
}

/** Each pair's outputs from the fold that held it out. */
export interface HeldOut {
  cosines: Float64Array;
  /** The probability that most listeners say "same", by Platt scaling. */
  probabilities: Float64Array;
  /** The layer that each fold chose. */
  layers: number[];
}

export function crossValidate(
  { name, layers }: Cosines,
  pairs: Pair[],
  folds: Speaker[][],
): HeldOut {
  const agreement = agreementOf(pairs);
  const [cosines, probabilities] = [0, 1].map(() => new Float64Array(pairs.length));
  const chosen = folds.map((speakers) => {
    const [held, training] = [true, false].map((wanted) =>
      [...pairs.keys()].filter((i) => speakers.includes(pairs[i].reference) === wanted),
    );
    const rates = valuesAt(agreement, training);
    const fits = layers.map((layer) => pearson(valuesAt(layer, training), rates));
    const best = fits.indexOf(Math.max(...fits.filter(Number.isFinite)));
    if (best < 0)
      throw new InputError(`${name}: all pairs have the same cosine, or the same votes`);
    const platt = fitCalibration(
      scoresByLabel(valuesAt(layers[best], training), (i) => rates[i] > 0.5),
      false,
    );
    for (const i of held) {
      cosines[i] = layers[best][i];
      probabilities[i] = 1 / (1 + Math.exp(-toLlr(platt, cosines[i])));
    }
    return best;
  });
  return { cosines, probabilities, layers: chosen };
}
