// Recognises the speakers that a model trained or validated on. Ids such as "1" recur between
// corpora, so a speaker is known by an id in one place, or by one of their recordings.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { groupBy } from '../core/collections.js';
import { readHead } from '../host/files.js';
import type { ModelCard } from '../inference/model-card.js';
import { type Clip, utteranceOf } from './manifest.js';

export type Seen = NonNullable<ModelCard['seen']>;

/** The split in which a model saw the speaker of these clips, if any. */
export type SeenIn = (clips: Clip[]) => keyof Seen | undefined;

/** The clips that get a digest: a share of `total` for each speaker, within these bounds. */
const CLIPS = { total: 4_000, min: 2, max: 200 };
const HEAD_BYTES = 2 ** 15;

const digest = (text: string, bytes: Uint8Array = new Uint8Array()): string =>
  createHash('sha1').update(text).update(bytes).digest('base64').slice(0, 9);

/** An id such as 19-198-0001 is no mere counter, and outlasts a change of the audio's format. */
const isDistinctive = (utterance: string): boolean => /([1-9].*){5}/.test(utterance);

/** The cheapest come first. */
function* digestsOf(clips: Clip[], location?: string): Generator<string> {
  const speaker = path.posix.basename(clips[0].speaker);
  if (location !== undefined) yield digest(`${location}\n${clips[0].speaker}`);
  for (const clip of clips) {
    if (isDistinctive(utteranceOf(clip))) yield digest(`${speaker}\n${utteranceOf(clip)}`);
    const stats = fs.existsSync(clip.path) ? fs.statSync(clip.path) : undefined;
    if (!stats?.isFile()) continue;
    const part = [stats.size, clip.startSeconds, clip.channel].join();
    try {
      yield digest(part, readHead(clip.path, HEAD_BYTES));
    } catch {
      // A file that cannot be read is reported when it is decoded.
    }
  }
}

/** For the clips of the data set at `location`. */
export function speakerDigests(clips: Clip[], location: string): string[] {
  const groups = [...groupBy(clips, ({ speaker }) => speaker).values()];
  const each = Math.min(CLIPS.max, Math.max(CLIPS.min, Math.floor(CLIPS.total / groups.length)));
  return groups.flatMap((own) => [...digestsOf(own.slice(0, each), location)]);
}

export const joinSeen = (all: (Seen | undefined)[]): Seen => ({
  train: [...new Set(all.flatMap((seen) => seen?.train ?? []))].sort(),
  valid: [...new Set(all.flatMap((seen) => seen?.valid ?? []))].sort(),
});

/** For speakers of the data set at `location`, if they are of one. */
export function recogniser(seen: Seen, location?: string): SeenIn {
  const [train, valid] = [new Set(seen.train), new Set(seen.valid)];
  return (clips) => {
    if (train.size + valid.size === 0) return undefined;
    for (const each of digestsOf(clips.slice(0, CLIPS.max), location))
      if (train.has(each) || valid.has(each)) return train.has(each) ? 'train' : 'valid';
    return undefined;
  };
}
