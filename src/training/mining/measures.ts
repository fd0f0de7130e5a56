// What mining sees in a batch, for the history and the report. The step works it out on its device, so
// that no embedding has to leave it. Nothing here changes the gradient.
import * as tf from '@tensorflow/tfjs';
import { groupBy } from '../../core/collections.js';
import type { NdArray } from '../../core/vectors.js';
import { indicator } from '../../nn/gradients.js';
import type { Label } from './batch.js';
import type { MinedPairs, Pairs } from './miner.js';
import { violations, within } from './pairs.js';

/** A sum, and how many values it is over. Ratios of several batches add up. */
export type Ratio = [sum: number, count: number];

/** The negative of a triplet is a clip of another speaker, or a fake of the anchor's. */
export type NegativeKind = 'negative' | 'fake';

/** The history's names for the shares of triplets, in the order in which `measureTriplets` gives them. */
export const SHARES = {
  negative: ['active', 'easy', 'semiHard', 'hard'],
  fake: ['fakeActive', 'fakeEasy', 'fakeSemiHard', 'fakeHard'],
} as const;

/** For each clip, the next genuine one of its voice, or −1 if it is alone or a fake. */
export function partnersOf(labels: Label[]): number[] {
  const partners = labels.map(() => -1);
  const genuine = [...labels.keys()].filter((i) => !labels[i].isFake);
  for (const own of groupBy(genuine, (i) => labels[i].voice).values())
    if (own.length > 1) own.forEach((clip, i) => (partners[clip] = own[(i + 1) % own.length]));
  return partners;
}

const indices = (length: number): tf.Tensor =>
  tf.tensor(Float32Array.from({ length }, (_, i) => i));

/** What `measuredPairs` needs of each clip, as [4, clips]. A clip without an anchor has −1. */
export function labelTable(labels: Label[]): NdArray {
  const rows = [
    labels.map(({ voice }) => voice),
    labels.map(({ isFake }) => Number(isFake ?? false)),
    labels.map(({ anchor }) => anchor ?? -1),
    partnersOf(labels),
  ];
  return { shape: [rows.length, labels.length], data: Float32Array.from(rows.flat()) };
}

/**
 * The pairs that are measured, as masks [clips, clips]. One partner for each anchor keeps the triplets
 * to clips², not clips³.
 */
export function measuredPairs(table: tf.Tensor): Record<string, tf.Tensor> {
  const [voice, isFake, anchor, partner] = tf.split(table, 4);
  const clips = table.shape[1] as number;
  const index = indices(clips);
  const down = (row: tf.Tensor): tf.Tensor => tf.reshape(row, [clips, 1]);
  const equal = (a: tf.Tensor, b: tf.Tensor | number): tf.Tensor => indicator(() => tf.equal(a, b));
  const [sameVoice, isGenuine] = [equal(down(voice), voice), tf.sub(1, isFake)];
  const bothGenuine = tf.mul(down(isGenuine), isGenuine);
  const isAnchors = tf.add(equal(down(index), anchor), equal(anchor, -1));
  return {
    partner: equal(down(partner), index),
    positive: tf.mul(bothGenuine, tf.sub(sameVoice, equal(down(index), index))),
    negative: tf.mul(bothGenuine, tf.sub(1, sameVoice)),
    fake: tf.mul(tf.mul(down(isGenuine), isFake), tf.mul(sameVoice, isAnchors)),
  };
}

/** A `Ratio` for the mean of `values` under a mask. */
export const maskedMean = (values: tf.Tensor, mask: tf.Tensor): tf.Tensor[] => [
  tf.sum(tf.mul(values, mask)),
  tf.sum(mask),
];

const violating = (violation: tf.Tensor, mask: tf.Tensor): tf.Tensor =>
  tf.mul(
    mask,
    indicator(() => tf.greater(violation, 0)),
  );

/** Of the triplets that a miner chose: the active share as a `Ratio`, and each negative's share of the active ones. */
function measureMined(distance: tf.Tensor, margin: number, choices: MinedPairs[]): tf.Tensor[] {
  return choices
    .map(({ positive, negative, weight }) => {
      const active = tf.sum(violating(violations(distance, positive, margin), negative), 0);
      const [total, count] = [tf.sum(active), tf.sum(negative)];
      const values = [
        tf.div(total, tf.maximum(count, 1)),
        tf.minimum(count, 1),
        tf.div(active, tf.maximum(total, 1)),
      ];
      return weight ? values.map((value) => tf.mul(value, tf.mean(weight))) : values;
    })
    .reduce((sums, values) => sums.map((sum, i) => tf.add(sum, values[i])));
}

/**
 * A vector for `readTriplets`. `pairs` are each anchor's partner and all of its negatives. Without
 * the `choices` of a miner, all of those triplets count as mined.
 */
export function measureTriplets(
  distance: tf.Tensor,
  margin: number,
  pairs: Pairs<tf.Tensor>,
  choices?: MinedPairs[],
): tf.Tensor {
  const { positive } = pairs;
  const negative = tf.mul(pairs.negative, tf.sum(positive, 1, true));
  const violation = violations(distance, positive, margin);
  const unsolved = violating(violation, negative);
  const isFarther = indicator(() => tf.less(violation, margin));
  const [active, count, minedShare] = measureMined(
    distance,
    margin,
    choices ?? [{ positive, negative }],
  );
  const candidates = within(violation, negative);
  const worst = tf.max(candidates, 1, true);
  const columns = indices(distance.shape[0]);
  const isWorst = indicator(() => tf.equal(candidates, worst));
  return tf.concat([
    tf.stack([active, count, ...maskedMean(isFarther, unsolved), tf.sum(negative)]),
    minedShare,
    tf.reshape(tf.sub(worst, margin), [-1]),
    tf.max(tf.mul(isWorst, columns), 1),
  ]);
}

export interface TripletMeasures {
  ratios: Record<string, Ratio>;
  /** For each clip, the share of the active triplets that it is the negative of. */
  minedShare: Float32Array;
  /** For each anchor, d(a,p) − d(a,n) with its nearest negative; far below −4 if it has no triplet. */
  hardness: Float32Array;
  /** The index of that negative. */
  nearest: Float32Array;
}

export function readTriplets(kind: NegativeKind, values: Float32Array): TripletMeasures {
  const [active, count, semiHard, unsolved, all] = values;
  const clips = (values.length - 5) / 3;
  const [minedShare, hardness, nearest] = [0, 1, 2].map((i) =>
    values.subarray(5 + i * clips, 5 + (i + 1) * clips),
  );
  const shares: Ratio[] = [
    [active, count],
    [all - unsolved, all],
    [semiHard, all],
    [unsolved - semiHard, all],
  ];
  const ratios = Object.fromEntries(SHARES[kind].map((name, i) => [name, shares[i]]));
  return { ratios, minedShare, hardness, nearest };
}

export function addRatios(sums: Record<string, Ratio>, more: Record<string, Ratio>): void {
  for (const [name, [sum, count]] of Object.entries(more)) {
    const earlier = sums[name] ?? [0, 0];
    sums[name] = [earlier[0] + sum, earlier[1] + count];
  }
}
