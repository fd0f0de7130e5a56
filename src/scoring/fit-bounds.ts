// The empirical lower and upper bounds of a likelihood ratio (ELUB; Vergeer et al., 2016).
import type { Bounds } from './decision.js';
import type { Scores } from './metrics.js';

const STEPS_PER_NAT = 100;

/**
 * The highest cut-off up to which deciding by these ratios costs less than always deciding against.
 * One misleading ratio is added to each class, weighing as one of its independent trials.
 */
function upperBound(pro: Float64Array, contra: Float64Array, independent: number[]): number {
  const [sortedPro, sortedContra] = [pro.toSorted(), contra.toSorted()];
  const withMisleading = (rate: number, trials: number): number =>
    (rate * trials + 1) / (trials + 1);
  let [missed, rejected] = [0, 0];
  for (let steps = 1; ; steps++) {
    const cutoff = steps / STEPS_PER_NAT;
    while (sortedPro[missed] <= cutoff) missed++;
    while (sortedContra[rejected] <= cutoff) rejected++;
    const cost =
      withMisleading(missed / pro.length, independent[0]) +
      Math.exp(cutoff) * withMisleading(1 - rejected / contra.length, independent[1]);
    if (cost > 1) return (steps - 1) / STEPS_PER_NAT;
  }
}

/** `independent` is how many trials each class is worth, as those of the same speakers are alike. */
export function fitBounds(
  { targets, nontargets }: Scores,
  independent: Record<keyof Scores, number>,
): Bounds {
  const counts = [independent.targets, independent.nontargets];
  const [negatedTargets, negatedNontargets] = [targets, nontargets].map((llrs) =>
    llrs.map((llr) => -llr),
  );
  return [
    0 - upperBound(negatedNontargets, negatedTargets, counts.toReversed()),
    upperBound(targets, nontargets, counts),
  ];
}
