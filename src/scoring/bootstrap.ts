// A confidence interval for the EER. Trials of one speaker rise and fall together, so it is
// speakers that are drawn again, not trials.
import { Random } from '../core/random.js';
import { type DetCurve, equalErrorRate } from './metrics.js';

const ROUNDS = 500;

export interface GroupedTrial {
  score: number;
  isTarget: boolean;
  /** Who is in the trial. Without it, the trial is drawn on its own. */
  speakers?: [string, string];
}

/** The first operating point that rejects `score`. */
function rejectedFrom(thresholds: Float64Array, score: number): number {
  let [low, high] = [0, thresholds.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (thresholds[middle] > score) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The central 95% of the EER over redraws. `curve` is that of the same trials. */
export function eerInterval(trials: GroupedTrial[], curve: DetCurve): [number, number] {
  const ids = new Map<string | number, number>();
  const idOf = (name: string | number): number => ids.get(name) ?? ids.set(name, ids.size).size - 1;
  const [first, second] = [0, 1].map((side) =>
    Int32Array.from(trials, ({ speakers }, i) => idOf(speakers?.[side] ?? i)),
  );
  const points = Int32Array.from(trials, ({ score }) => rejectedFrom(curve.thresholds, score));
  const isTarget = Uint8Array.from(trials, (trial) => Number(trial.isTarget));
  const random = new Random('bootstrap');
  const draws = new Int32Array(ids.size);
  const [frr, far] = [0, 1].map(() => new Float64Array(curve.thresholds.length));
  const rates: number[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    for (const counts of [draws, frr, far]) counts.fill(0);
    for (let i = 0; i < draws.length; i++) draws[random.below(draws.length)]++;
    let [targets, nontargets] = [0, 0];
    for (let i = 0; i < points.length; i++) {
      const weight = draws[first[i]] * (first[i] === second[i] ? 1 : draws[second[i]]);
      (isTarget[i] ? frr : far)[points[i]] += weight;
      if (isTarget[i]) targets += weight;
      else nontargets += weight;
    }
    if (targets === 0 || nontargets === 0) continue;
    for (let i = 0, missed = 0, stopped = 0; i < frr.length; i++) {
      frr[i] = (missed += frr[i]) / targets;
      far[i] = 1 - (stopped += far[i]) / nontargets;
    }
    rates.push(equalErrorRate({ ...curve, frr, far }).eer);
  }
  rates.sort((a, b) => a - b);
  return [rates[Math.floor(0.025 * rates.length)], rates[Math.floor(0.975 * rates.length)]];
}
