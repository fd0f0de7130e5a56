// Sorts the embeddings of a recording's short windows into voices.
import { dot } from '../core/vectors.js';

/** Windows are first grouped among this many neighbours, so that the work grows with the length. */
const BLOCK = 256;

/** What a change of voice costs, in cosines: within a stretch of speech, and at a pause. */
const CHANGE = { within: 0.15, atPause: 0.03 };

interface Group {
  members: number[];
  sum: Float32Array;
}

/** The mean cosine between the members of two groups. */
const linkage = (a: Group, b: Group): number =>
  dot(a.sum, b.sum) / (a.members.length * b.members.length);

/** Average-linkage clustering down to `least`, by chains of nearest neighbours. */
function merged(given: Group[], least: number): Group[] {
  const [open, done] = [new Set(given), [] as Group[]];
  const chain: Group[] = [];
  while (open.size > 0) {
    if (chain.length === 0) chain.push(open.values().next().value as Group);
    const [last, before] = [chain[chain.length - 1], chain.at(-2)];
    let [best, score] = [before, before ? linkage(last, before) : least];
    for (const other of open) {
      const own = other === last ? -Infinity : linkage(last, other);
      if (own > score && !chain.includes(other)) [best, score] = [other, own];
    }
    if (best && best !== before) {
      chain.push(best);
      continue;
    }
    for (const group of chain.splice(best ? -2 : -1)) open.delete(group);
    if (!best) done.push(last);
    else
      open.add({
        members: best.members.concat(last.members),
        sum: best.sum.map((x, i) => x + last.sum[i]),
      });
  }
  return done;
}

/** The likeliest voice for each window in turn (Viterbi). A window does not vote for its own group. */
function smoothed(
  embeddings: Float32Array[],
  followsPause: boolean[],
  groups: Group[],
  least: number,
): number[] {
  const own = new Int32Array(embeddings.length);
  for (const [g, { members }] of groups.entries()) for (const i of members) own[i] = g;
  const totals = new Float64Array(groups.length);
  const steps = embeddings.map((embedding, i) => {
    const from = totals.reduce((best, total, g) => (total > totals[best] ? g : best), 0);
    const changed = totals[from] - (followsPause[i] ? CHANGE.atPause : CHANGE.within);
    const stays = new Uint8Array(groups.length);
    for (const [g, { members, sum }] of groups.entries()) {
      const itself = Number(own[i] === g);
      stays[g] = Number(totals[g] >= changed);
      // The member that is made up keeps a few alike windows from outscoring a whole voice.
      const fit = (dot(embedding, sum) - itself + least) / (members.length - itself + 1);
      totals[g] = Math.max(totals[g], changed) + fit;
    }
    return { from, stays };
  });
  let voice = totals.reduce((best, total, g) => (total > totals[best] ? g : best), 0);
  return steps
    .reverse()
    .map(({ from, stays }) => {
      const here = voice;
      if (!stays[here]) voice = from;
      return here;
    })
    .reverse();
}

/** A number for each window, from 0 in the order of first speaking. Windows of one voice have a mean cosine of `least`. */
export function sortIntoVoices(
  embeddings: Float32Array[],
  followsPause: boolean[],
  least: number,
): number[] {
  const single = embeddings.map((sum, i) => ({ members: [i], sum }));
  const local = Array.from({ length: Math.ceil(single.length / BLOCK) }, (_, b) =>
    merged(single.slice(b * BLOCK, (b + 1) * BLOCK), least),
  );
  const numbers = new Map<number, number>();
  return smoothed(embeddings, followsPause, merged(local.flat(), least), least).map((group) => {
    if (!numbers.has(group)) numbers.set(group, numbers.size);
    return numbers.get(group) as number;
  });
}
