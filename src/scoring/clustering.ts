// Clusters the embeddings of a recording's short windows by speaker.
import { dot } from '../core/vectors.js';

/** Windows are first clustered in blocks of this many, so that the time grows linearly. */
const BLOCK = 256;

/** The penalty for a speaker change, in cosines: within continuous speech, and at a pause. */
const CHANGE_PENALTY = { within: 0.15, atPause: 0.03 };

interface Cluster {
  members: number[];
  sum: Float32Array;
}

/** The mean cosine between the members of two clusters. */
const linkage = (a: Cluster, b: Cluster): number =>
  dot(a.sum, b.sum) / (a.members.length * b.members.length);

/** Agglomerative average-linkage clustering down to `threshold`, by nearest-neighbour chains. */
function agglomerate(initial: Cluster[], threshold: number): Cluster[] {
  const [open, done] = [new Set(initial), [] as Cluster[]];
  const chain: Cluster[] = [];
  while (open.size > 0) {
    if (chain.length === 0) chain.push(open.values().next().value as Cluster);
    const [last, before] = [chain[chain.length - 1], chain.at(-2)];
    let [best, score] = [before, before ? linkage(last, before) : threshold];
    for (const other of open) {
      const similarity = other === last ? -Infinity : linkage(last, other);
      if (similarity > score && !chain.includes(other)) [best, score] = [other, similarity];
    }
    if (best && best !== before) {
      chain.push(best);
      continue;
    }
    for (const cluster of chain.splice(best ? -2 : -1)) open.delete(cluster);
    if (!best) done.push(last);
    else
      open.add({
        members: best.members.concat(last.members),
        sum: best.sum.map((x, i) => x + last.sum[i]),
      });
  }
  return done;
}

/**
 * The likeliest cluster of each window (Viterbi). A window is left out of its own cluster's mean.
 */
function viterbi(
  embeddings: Float32Array[],
  followsPause: boolean[],
  clusters: Cluster[],
  threshold: number,
): number[] {
  const assignment = new Int32Array(embeddings.length);
  for (const [g, { members }] of clusters.entries()) for (const i of members) assignment[i] = g;
  const totals = new Float64Array(clusters.length);
  const steps = embeddings.map((embedding, i) => {
    const from = totals.reduce((best, total, g) => (total > totals[best] ? g : best), 0);
    const changed =
      totals[from] - (followsPause[i] ? CHANGE_PENALTY.atPause : CHANGE_PENALTY.within);
    const stays = new Uint8Array(clusters.length);
    for (const [g, { members, sum }] of clusters.entries()) {
      const isMember = Number(assignment[i] === g);
      stays[g] = Number(totals[g] >= changed);
      // A pseudo-count at the threshold keeps a few similar windows from outscoring a large
      // cluster.
      const fit = (dot(embedding, sum) - isMember + threshold) / (members.length - isMember + 1);
      totals[g] = Math.max(totals[g], changed) + fit;
    }
    return { from, stays };
  });
  let state = totals.reduce((best, total, g) => (total > totals[best] ? g : best), 0);
  return steps
    .reverse()
    .map(({ from, stays }) => {
      const here = state;
      if (!stays[here]) state = from;
      return here;
    })
    .reverse();
}

/**
 * A cluster label for each window, from 0 in order of first appearance. Clusters merge while their
 * mean cosine exceeds `threshold`.
 */
export function clusterSpeakers(
  embeddings: Float32Array[],
  followsPause: boolean[],
  threshold: number,
): number[] {
  const singletons = embeddings.map((sum, i) => ({ members: [i], sum }));
  const local = Array.from({ length: Math.ceil(singletons.length / BLOCK) }, (_, b) =>
    agglomerate(singletons.slice(b * BLOCK, (b + 1) * BLOCK), threshold),
  );
  const labels = new Map<number, number>();
  return viterbi(embeddings, followsPause, agglomerate(local.flat(), threshold), threshold).map(
    (cluster) => {
      if (!labels.has(cluster)) labels.set(cluster, labels.size);
      return labels.get(cluster) as number;
    },
  );
}
