// From clusters to the times at which each speaks.
import { argmax } from '../core/vectors.js';
import { type Cluster, similarity } from './clustering.js';
import { durationOf, type Span, sweep } from './spans.js';

/** The penalty for a change of speaker, in cosines: within continuous speech, and at a pause. */
const CHANGE_PENALTY = { within: 0.08, atPause: 0.03 };

/** The penalty for giving two local speakers of a chunk one cluster. */
const SHARING_PENALTY = 0.1;

/** Windows overlap, but each labels only its `span`. */
export interface Window extends Cluster {
  span: Span;
}

/** A voice that a segmentation model told from the others in one chunk. */
export interface LocalSpeaker extends Cluster {
  spans: Span[];
}

export interface Chunk {
  span: Span;
  speakers: LocalSpeaker[];
}

export interface LabelledSpan {
  span: Span;
  /** The index of a cluster. */
  label: number;
}

const adjoins = (windows: Window[], i: number): boolean =>
  windows[i - 1]?.span[1] === windows[i]?.span[0];

/** The likeliest cluster of each window. */
function viterbi(windows: Window[], clusters: Cluster[]): number[] {
  const totals = new Float64Array(clusters.length);
  const steps = windows.map((window, i) => {
    const from = argmax(totals);
    const changed =
      totals[from] - (adjoins(windows, i) ? CHANGE_PENALTY.within : CHANGE_PENALTY.atPause);
    const stays = Uint8Array.from(totals, (total) => Number(total >= changed));
    for (const [label, cluster] of clusters.entries())
      totals[label] = Math.max(totals[label], changed) + similarity(window, cluster);
    return { from, stays };
  });
  const labels = [argmax(totals)];
  for (const { from, stays } of steps.reverse()) {
    const next = labels[labels.length - 1];
    labels.push(stays[next] ? next : from);
  }
  return labels.reverse().slice(1);
}

/** Labels each window. A change of speaker is moved towards the window that is more in doubt. */
export function labelWindows(windows: Window[], clusters: Cluster[]): LabelledSpan[] {
  const labels = viterbi(windows, clusters);
  const starts = windows.map(({ span: [start] }, i) => {
    if (!adjoins(windows, i) || labels[i - 1] === labels[i]) return start;
    const [pair, a, b] = [
      windows.slice(i - 1, i + 1),
      clusters[labels[i - 1]],
      clusters[labels[i]],
    ];
    const [before, after] = pair.map(
      (each) => Math.abs(similarity(each, a) - similarity(each, b)) + 1e-6,
    );
    const hop = Math.min(...pair.map(({ span }) => durationOf([span])));
    return Math.round(start + hop * (before / (before + after) - 0.5));
  });
  return windows.map(({ span }, i) => ({
    span: [starts[i], adjoins(windows, i + 1) ? starts[i + 1] : span[1]],
    label: labels[i],
  }));
}

/** The best clusters for the local speakers of a chunk, who are unlikely to share one. */
function assign(speakers: LocalSpeaker[], clusters: Cluster[]): number[] {
  let paths = [{ labels: [] as number[], score: 0 }];
  for (const speaker of speakers) {
    const scores = clusters.map((cluster) => speaker.weight * similarity(speaker, cluster));
    const nearest = [...scores.keys()].sort((a, b) => scores[b] - scores[a]).slice(0, 3);
    paths = paths.flatMap(({ labels, score }) =>
      nearest.map((label) => ({
        labels: [...labels, label],
        score: score + scores[label] - (labels.includes(label) ? SHARING_PENALTY : 0),
      })),
    );
  }
  return paths[argmax(paths.map(({ score }) => score))].labels;
}

/** The chunks that cover a moment vote on how many speak in it, and on who. */
export function labelChunks(chunks: Chunk[], clusters: Cluster[]): LabelledSpan[] {
  const votes = clusters.map((): Span[] => []);
  for (const { speakers } of chunks)
    for (const [i, label] of assign(speakers, clusters).entries())
      votes[label].push(...speakers[i].spans);
  const voters = clusters.length;
  const labelled: LabelledSpan[] = [];
  for (const [span, active] of sweep([...votes, chunks.map(({ span }) => span)].entries())) {
    const ranked = [...active]
      .filter(([label]) => label !== voters)
      .sort((a, b) => b[1] - a[1] || clusters[b[0]].seconds - clusters[a[0]].seconds);
    const total = ranked.reduce((sum, [, count]) => sum + count, 0);
    for (const [label] of ranked.slice(0, Math.round(total / (active.get(voters) as number))))
      labelled.push({ span, label });
  }
  return labelled;
}

/** Joins a label's spans across pauses of up to `maxPause` in which nobody else starts. In order. */
export function joinTurns(labelled: LabelledSpan[], maxPause: number): LabelledSpan[] {
  const turns: LabelledSpan[] = [];
  const latest = new Map<number, Span>();
  for (const { span, label } of labelled.toSorted((a, b) => a.span[0] - b.span[0])) {
    const own = latest.get(label);
    const isInterrupted = own && turns[turns.length - 1].span[0] >= own[1];
    if (own && span[0] - own[1] <= (isInterrupted ? 0 : maxPause))
      own[1] = Math.max(own[1], span[1]);
    else latest.set(label, turns[turns.push({ span: [...span], label }) - 1].span);
  }
  return turns;
}
