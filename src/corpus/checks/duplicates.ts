// Finds the same audio under several names: any clip by its bytes, and genuine ones by their sound too.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { chunksOf } from '../../audio/decode/source.js';
import { withSource } from '../../host/audio/audio-file.js';
import { groupBy } from '../../core/collections.js';
import { progressBar } from '../../core/log.js';
import { openAudio } from '../loader/audio-cache.js';
import { energyMarks, isSameRecording, lagBetween, MARKS } from './fingerprint.js';
import { type Clip, clipKey, type Manifest, type Split, SPLITS } from '../manifest.js';

export interface Duplicate {
  /** What the copies disagree on. With none, a speaker merely has the recording twice. */
  across: ('splits' | 'speakers' | 'labels')[];
  clips: { path: string; speaker: string; split: Split }[];
}

type Join = (a: number, b: number) => void;

/** The start of a long recording is enough to know it by. */
const MAX_SAMPLES = 120 * SAMPLE_RATE;

/** Clips are compared if a few gaps in a row are equal to within a step, so the work is not quadratic. */
const GAPS = 4;
const STEP = SAMPLE_RATE / 25;
const MAX_NEIGHBOURS = 30;

const digestOf = (file: string): Promise<string> =>
  withSource(file, async (source) => {
    const hash = createHash('sha1');
    for (const chunk of chunksOf(source)) hash.update(chunk);
    return hash.digest('base64');
  });

async function joinEqualBytes(clips: Clip[], join: Join): Promise<void> {
  const part = (clip: Clip): string => clipKey({ ...clip, path: '' });
  const sized = groupBy(clips.keys(), (i) => `${fs.statSync(clips[i].path).size}${part(clips[i])}`);
  for (const group of sized.values()) {
    const first = new Map<string, number>();
    for (const i of group.length > 1 ? group : []) {
      const digest = await digestOf(clips[i].path);
      join(first.get(digest) ?? i, i);
      first.set(digest, i);
    }
  }
}

async function soundOf(clip: Clip): Promise<Float32Array> {
  const { samples, read } = await openAudio(clip);
  return read(0, Math.min(samples, MAX_SAMPLES));
}

async function joinEqualSound(
  clips: Clip[],
  join: Join,
  rootOf: (i: number) => number,
): Promise<void> {
  const all = new Int32Array(clips.length * MARKS);
  const marksOf = (i: number): Int32Array => all.subarray(i * MARKS, (i + 1) * MARKS);
  const show = progressBar('comparing audio', clips.length);
  for (const [i, clip] of clips.entries()) {
    marksOf(i).set(energyMarks(await soundOf(clip)));
    show(i + 1);
  }
  const tried = new Set<number>();
  for (let first = 0; first + GAPS < MARKS; first++) {
    const keys = Float64Array.from(clips, (_, i) => {
      let key = 0;
      for (let at = i * MARKS + first; at < i * MARKS + first + GAPS; at++)
        key = key * 4096 + Math.round((all[at + 1] - all[at]) / STEP);
      return key;
    });
    // Among equal keys, those whose marks span the same time lie next to each other.
    const spans = Int32Array.from(clips, (_, i) => all[(i + 1) * MARKS - 3] - all[i * MARKS + 2]);
    const order = Uint32Array.from(clips.keys()).sort(
      (a, b) => keys[a] - keys[b] || spans[a] - spans[b],
    );
    for (const [place, a] of order.entries()) {
      for (const b of order.subarray(place + 1, place + 1 + MAX_NEIGHBOURS)) {
        if (keys[a] !== keys[b]) break;
        const lag = rootOf(a) === rootOf(b) ? undefined : lagBetween(marksOf(a), marksOf(b));
        const pair = Math.min(a, b) * clips.length + Math.max(a, b);
        if (lag === undefined || tried.size === tried.add(pair).size) continue;
        const [x, y] = [await soundOf(clips[a]), await soundOf(clips[b])];
        if (isSameRecording(x, y, marksOf(a)[MARKS >> 1], lag)) join(a, b);
      }
    }
  }
}

/** Those that leak come first. */
export async function findDuplicates(
  manifest: Manifest,
  isUsable: (clip: Clip) => boolean,
): Promise<Duplicate[]> {
  const parts = [manifest.clips, manifest.fakes].flatMap((kind) =>
    SPLITS.map((split) => ({ split, own: kind[split].filter(isUsable) })),
  );
  const clips = parts.flatMap(({ own }) => own);
  const splits = parts.flatMap(({ split, own }) => own.map(() => split));
  const parents = Uint32Array.from(clips.keys());
  const rootOf = (i: number): number => {
    while (parents[i] !== i) i = parents[i] = parents[parents[i]];
    return i;
  };
  const joined = new Set<number>();
  const join: Join = (a, b) => {
    if (a !== b) joined.add(a).add(b);
    parents[rootOf(b)] = rootOf(a);
  };
  await joinEqualBytes(clips, join);
  // The genuine clips come first, so their numbers are the same.
  await joinEqualSound(
    clips.filter(({ fake }) => !fake),
    join,
    rootOf,
  );
  return Array.from(
    groupBy(
      [...joined].sort((a, b) => a - b),
      rootOf,
    ).values(),
    (group): Duplicate => {
      const differ = (of: (i: number) => unknown): boolean => new Set(group.map(of)).size > 1;
      const across = {
        splits: differ((i) => splits[i]),
        speakers: differ((i) => clips[i].speaker),
        labels: differ((i) => !clips[i].fake),
      };
      return {
        across: (['splits', 'speakers', 'labels'] as const).filter((key) => across[key]),
        clips: group.map((i) => ({
          path: clipKey(clips[i]),
          speaker: clips[i].speaker,
          split: splits[i],
        })),
      };
    },
  ).sort((a, b) => b.across.length - a.across.length);
}
