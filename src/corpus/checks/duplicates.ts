// Finds duplicate recordings: any clip by a hash of its bytes, and genuine clips also by an audio
// fingerprint.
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
  /**
   * What differs between the duplicates. If empty, one speaker has the recording twice in one
   * split.
   */
  across: ('splits' | 'speakers' | 'labels')[];
  clips: { path: string; speaker: string; split: Split }[];
}

type Join = (a: number, b: number) => void;

/** The start of a long recording is enough to identify it. */
const MAX_SAMPLES = 120 * SAMPLE_RATE;

/**
 * Two clips are compared only if `GAPS` consecutive gaps between their energy marks are equal to
 * within `STEP`, so the work is not quadratic.
 */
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
  const bySize = groupBy(
    clips.keys(),
    (i) => `${clips[i].packed?.digest ?? fs.statSync(clips[i].path).size}${part(clips[i])}`,
  );
  for (const group of bySize.values()) {
    const first = new Map<string, number>();
    for (const i of group.length > 1 ? group : []) {
      const digest = clips[i].packed?.digest ?? (await digestOf(clips[i].path));
      join(first.get(digest) ?? i, i);
      first.set(digest, i);
    }
  }
}

async function readWaveform(clip: Clip): Promise<Float32Array> {
  const { samples, read } = await openAudio(clip);
  return read(0, Math.min(samples, MAX_SAMPLES));
}

async function joinEqualAudio(
  clips: Clip[],
  join: Join,
  rootOf: (i: number) => number,
): Promise<void> {
  const all = new Int32Array(clips.length * MARKS);
  const marksOf = (i: number): Int32Array => all.subarray(i * MARKS, (i + 1) * MARKS);
  const show = progressBar('comparing audio', clips.length);
  for (const [i, clip] of clips.entries()) {
    marksOf(i).set(energyMarks(await readWaveform(clip)));
    show(i + 1);
  }
  const compared = new Set<number>();
  for (let first = 0; first + GAPS < MARKS; first++) {
    const keys = Float64Array.from(clips, (_, i) => {
      let key = 0;
      for (let at = i * MARKS + first; at < i * MARKS + first + GAPS; at++)
        key = key * 4096 + Math.round((all[at + 1] - all[at]) / STEP);
      return key;
    });
    // Among clips with equal keys, those whose marks span a similar time are sorted next to each
    // other.
    const spans = Int32Array.from(clips, (_, i) => all[(i + 1) * MARKS - 3] - all[i * MARKS + 2]);
    const order = Uint32Array.from(clips.keys()).sort(
      (a, b) => keys[a] - keys[b] || spans[a] - spans[b],
    );
    for (const [position, a] of order.entries()) {
      for (const b of order.subarray(position + 1, position + 1 + MAX_NEIGHBOURS)) {
        if (keys[a] !== keys[b]) break;
        const lag = rootOf(a) === rootOf(b) ? undefined : lagBetween(marksOf(a), marksOf(b));
        const pair = Math.min(a, b) * clips.length + Math.max(a, b);
        if (lag === undefined || compared.size === compared.add(pair).size) continue;
        const [x, y] = [await readWaveform(clips[a]), await readWaveform(clips[b])];
        if (isSameRecording(x, y, marksOf(a)[MARKS >> 1], lag)) join(a, b);
      }
    }
  }
}

/** Duplicates that leak across splits, speakers or labels come first. */
export async function findDuplicates(
  manifest: Manifest,
  isUsable: (clip: Clip) => boolean,
): Promise<Duplicate[]> {
  const parts = [manifest.clips, manifest.fakes].flatMap((kind) =>
    SPLITS.map((split) => ({ split, usable: kind[split].filter(isUsable) })),
  );
  const clips = parts.flatMap(({ usable }) => usable);
  const splits = parts.flatMap(({ split, usable }) => usable.map(() => split));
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
  // The genuine clips come first, so filtering keeps their indices.
  await joinEqualAudio(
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
