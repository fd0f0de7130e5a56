// Clusters the embeddings of a recording's speech by speaker.
import { argmax, dot, scaled } from '../core/vectors.js';

/** More embeddings than this are clustered in halves, so that the time grows about linearly. */
const BLOCK = 256;

/** Similarities are scaled to be like cosines between embeddings of this much speech. */
export const REFERENCE_SECONDS = 1.5;

/** An embedding of this much speech is half voice and half noise. */
const NOISY_SECONDS = 1;

/**
 * A cluster of this much speech is a speaker only if it is wholly unlike every larger one. Far less
 * will do if a segmentation model told the two apart, in this share of its chunks.
 */
const [MIN_SECONDS, MIN_SECONDS_APART, APART_SHARE] = [0.7, 0.02, 0.25];

/** A weighted sum of embeddings. */
export interface Cluster {
  sum: Float32Array;
  weight: number;
  /** The speech that it stands for. */
  seconds: number;
  /** The chunks in which a segmentation model heard it as a local speaker. */
  chunks: number[];
}

/** One embedding. It stands for less speech than was embedded where embeddings overlap. */
export function singleton(
  embedding: Float32Array,
  embeddedSeconds: number,
  seconds: number,
  chunks: number[] = [],
): Cluster {
  const voiceShare = (length: number): number => length / (length + NOISY_SECONDS);
  const weight = voiceShare(embeddedSeconds) / voiceShare(REFERENCE_SECONDS);
  return { sum: scaled(embedding, Math.sqrt(weight)), weight, seconds, chunks };
}

/** The mean cosine between two clusters' embeddings, corrected for the noise of short speech. */
export const similarity = (a: Cluster, b: Cluster): number =>
  dot(a.sum, b.sum) / (a.weight * b.weight);

const merge = (a: Cluster, b: Cluster): Cluster => ({
  sum: a.sum.map((x, i) => x + b.sum[i]),
  weight: a.weight + b.weight,
  seconds: a.seconds + b.seconds,
  chunks: a.chunks.concat(b.chunks),
});

/** Agglomerative average-linkage clustering down to `threshold`, by nearest-neighbour chains. */
export function agglomerate(initial: Cluster[], threshold: number): Cluster[] {
  const half = initial.length >> 1;
  const open = new Set(
    initial.length > BLOCK
      ? [initial.slice(0, half), initial.slice(half)].flatMap((part) =>
          agglomerate(part, threshold),
        )
      : initial,
  );
  const [chain, done]: Cluster[][] = [[], []];
  while (open.size > 0) {
    if (chain.length === 0) chain.push(open.values().next().value as Cluster);
    const [last, before] = [chain[chain.length - 1], chain.at(-2)];
    let [best, score] = [before, before ? similarity(last, before) : threshold];
    for (const other of open) {
      const likeness = other === last ? -Infinity : similarity(last, other);
      if (likeness > score && !chain.includes(other)) [best, score] = [other, likeness];
    }
    if (best && best !== before) {
      chain.push(best);
      continue;
    }
    for (const cluster of chain.splice(best ? -2 : -1)) open.delete(cluster);
    if (best) open.add(merge(best, last));
    else done.push(last);
  }
  return done;
}

function isToldApart(cluster: Cluster, other: Cluster): boolean {
  const chunks = new Set(other.chunks);
  const shared = cluster.chunks.filter((chunk) => chunks.has(chunk));
  return shared.length > APART_SHARE * cluster.chunks.length;
}

/** The less speech a cluster has, the less like a larger one it need be to join it. */
function absorbSmall(clusters: Cluster[], threshold: number): Cluster[] {
  const [largest, ...others] = clusters.toSorted((a, b) => b.seconds - a.seconds);
  const kept = largest ? [largest] : [];
  for (const cluster of others) {
    const scores = kept.map((other) => similarity(cluster, other));
    const best = argmax(scores);
    const minSeconds = isToldApart(cluster, kept[best]) ? MIN_SECONDS_APART : MIN_SECONDS;
    if (scores[best] > threshold * (1 - Math.sqrt(minSeconds / cluster.seconds)))
      kept[best] = merge(kept[best], cluster);
    else kept.push(cluster);
  }
  return kept;
}

/** Merges by Ward's criterion, so that a small cluster goes before two large ones are joined. */
function reduceTo(clusters: Cluster[], count: number): Cluster[] {
  if (clusters.length <= count) return clusters;
  const pairOf = (a: Cluster, b: Cluster): { a: Cluster; b: Cluster; gain: number } => {
    const distance = similarity(a, a) + similarity(b, b) - 2 * similarity(a, b);
    return { a, b, gain: -distance / (1 / a.seconds + 1 / b.seconds) };
  };
  const left = new Set(clusters);
  let pairs = clusters.flatMap((a, i) => clusters.slice(0, i).map((b) => pairOf(a, b)));
  while (left.size > count) {
    const { a, b } = pairs[argmax(pairs.map(({ gain }) => gain))];
    const merged = merge(a, b);
    for (const each of [a, b]) left.delete(each);
    pairs = pairs
      .filter((pair) => left.has(pair.a) && left.has(pair.b))
      .concat(Array.from(left, (other) => pairOf(merged, other)));
    left.add(merged);
  }
  return [...left];
}

/**
 * Clusters merge while their similarity exceeds `threshold`, and then until few enough are left.
 * Where that many speakers are `known` to be there, a cluster is not given up for being small.
 */
export function clusterSpeakers(
  singletons: Cluster[],
  threshold: number,
  maxSpeakers = Infinity,
  known = false,
): Cluster[] {
  const clusters = agglomerate(singletons, threshold);
  const keepsSmall = known && clusters.length <= BLOCK;
  return reduceTo(keepsSmall ? clusters : absorbSmall(clusters, threshold), maxSpeakers);
}
