// Error rates of a detector that accepts a trial when its score is at or above a threshold.
import { mean } from '../core/vectors.js';

/** Scores of the trials that should be accepted, and of those that should not. */
export interface Scores {
  targets: Float64Array;
  nontargets: Float64Array;
}

/** Every distinct operating point, from accepting everything to accepting nothing. */
export interface DetCurve {
  /** Each lies midway between two neighbouring scores. */
  thresholds: Float64Array;
  /** False rejection rates, rising. */
  frr: Float64Array;
  /** False acceptance rates, falling. */
  far: Float64Array;
}

const EPSILON = 1e-6;

export function detCurve(scores: Scores): DetCurve {
  const [targets, nontargets] = [scores.targets.toSorted(), scores.nontargets.toSorted()];
  const [thresholds, frr, far] = [0, 1, 2].map(
    () => new Float64Array(targets.length + nontargets.length + 1),
  );
  let [t, n, points] = [0, 0, 0];
  for (let previous = -Infinity; previous < Infinity; points++) {
    const next = Math.min(
      t < targets.length ? targets[t] : Infinity,
      n < nontargets.length ? nontargets[n] : Infinity,
    );
    if (points === 0) thresholds[0] = next - EPSILON;
    else thresholds[points] = next === Infinity ? previous + EPSILON : (previous + next) / 2;
    frr[points] = t / targets.length;
    far[points] = 1 - n / nontargets.length;
    while (t < targets.length && targets[t] === next) t++;
    while (n < nontargets.length && nontargets[n] === next) n++;
    previous = next;
  }
  return {
    thresholds: thresholds.subarray(0, points),
    frr: frr.subarray(0, points),
    far: far.subarray(0, points),
  };
}

/** Where the two rates cross, interpolated between the operating points on either side. */
export function equalErrorRate({ thresholds, frr, far }: DetCurve): {
  eer: number;
  threshold: number;
} {
  let after = 1;
  while (after < frr.length - 1 && frr[after] < far[after]) after++;
  const [gapBefore, gapAfter] = [far[after - 1] - frr[after - 1], frr[after] - far[after]];
  const fraction = gapBefore / (gapBefore + gapAfter);
  return {
    eer: frr[after - 1] + fraction * (frr[after] - frr[after - 1]),
    threshold: thresholds[gapBefore < gapAfter ? after - 1 : after],
  };
}

export const eerOf = (scores: Scores): number => equalErrorRate(detCurve(scores)).eer;

/** Detection cost with unit costs, divided by that of always giving the cheaper fixed answer. */
export const detectionCost = (frr: number, far: number, pTarget: number): number =>
  (pTarget * frr + (1 - pTarget) * far) / Math.min(pTarget, 1 - pTarget);

export function minimumCost(
  { thresholds, frr, far }: DetCurve,
  pTarget: number,
): { minDcf: number; threshold: number } {
  let [minDcf, best] = [Infinity, 0];
  for (let i = 0; i < frr.length; i++) {
    const cost = detectionCost(frr[i], far[i], pTarget);
    if (cost < minDcf) [minDcf, best] = [cost, i];
  }
  return { minDcf, threshold: thresholds[best] };
}

/** The chance that a target outscores a non-target, with ties counting half. */
export function areaUnderCurve({ frr, far }: DetCurve): number {
  let area = 0;
  for (let i = 1; i < frr.length; i++)
    area += (far[i - 1] - far[i]) * (1 - (frr[i - 1] + frr[i]) / 2);
  return area;
}

/** The lowest false acceptance rate that rejects no more than `limit` of the targets. */
export const farAtFrr = ({ frr, far }: DetCurve, limit: number): number =>
  far[frr.findLastIndex((rate) => rate <= limit + 1e-12)];

export const softplus = (x: number): number => Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x)));

/** The cost in bits of natural-log likelihood ratios (Brümmer and du Preez, 2006). */
export function cllr({ targets, nontargets }: Scores): number {
  const meanCost = (ratios: Float64Array, sign: number): number =>
    mean(ratios.map((ratio) => softplus(sign * ratio)));
  return (meanCost(targets, -1) + meanCost(nontargets, 1)) / (2 * Math.LN2);
}

/** Cllr after the best monotonic calibration, found by pooling adjacent violators. */
export function minCllr({ frr, far }: DetCurve): number {
  const pools: [targets: number, nontargets: number][] = [];
  for (let i = 1; i < frr.length; i++) {
    let [t, n] = [frr[i] - frr[i - 1], far[i - 1] - far[i]];
    for (let last = pools.at(-1); last && last[0] * n >= t * last[1]; last = pools.at(-1)) {
      [t, n] = [t + last[0], n + last[1]];
      pools.pop();
    }
    pools.push([t, n]);
  }
  const bits = (mass: number, otherMass: number): number =>
    mass > 0 ? mass * Math.log2(1 + otherMass / mass) : 0;
  return pools.reduce((sum, [t, n]) => sum + bits(t, n) + bits(n, t), 0) / 2;
}

export interface Confusion {
  truePositives: number;
  falseNegatives: number;
  falsePositives: number;
  trueNegatives: number;
  far: number;
  frr: number;
}

export function confusion({ targets, nontargets }: Scores, threshold: number): Confusion {
  const [truePositives, falsePositives] = [targets, nontargets].map((scores) =>
    scores.reduce((count, score) => count + Number(score >= threshold), 0),
  );
  const falseNegatives = targets.length - truePositives;
  return {
    truePositives,
    falseNegatives,
    falsePositives,
    trueNegatives: nontargets.length - falsePositives,
    far: falsePositives / nontargets.length,
    frr: falseNegatives / targets.length,
  };
}

/** The priors and costs of ASVspoof 5, multiplied together. */
const A_DCF = { target: 0.9405 * 1, nontarget: 0.0095 * 10, spoof: 0.05 * 10 };

/** The minimum of the normalised architecture-agnostic detection cost (Shim et al., 2024). */
export function minADcf(
  targets: Float64Array,
  nontargets: Float64Array,
  spoofs: Float64Array,
): number {
  const [sortedTargets, sortedNontargets, sortedSpoofs] = [targets, nontargets, spoofs].map(
    (scores) => scores.toSorted(),
  );
  let [best, rejectedNontargets, rejectedSpoofs] = [A_DCF.target, 0, 0];
  // The cost can only be lowest just below a target's score, or above all scores.
  for (const [missed, threshold] of sortedTargets.entries()) {
    while (sortedNontargets[rejectedNontargets] < threshold) rejectedNontargets++;
    while (sortedSpoofs[rejectedSpoofs] < threshold) rejectedSpoofs++;
    if (missed > 0 && sortedTargets[missed - 1] === threshold) continue;
    const accepted =
      A_DCF.nontarget * (1 - rejectedNontargets / nontargets.length) +
      A_DCF.spoof * (1 - rejectedSpoofs / spoofs.length);
    best = Math.min(best, (A_DCF.target * missed) / targets.length + accepted);
  }
  return best / Math.min(A_DCF.target, A_DCF.nontarget + A_DCF.spoof);
}

/** The value that the share `fraction` of `values` stays under or reaches. */
export const quantile = (values: ArrayLike<number>, fraction: number): number =>
  Float64Array.from(values).sort()[Math.round(fraction * (values.length - 1))];
