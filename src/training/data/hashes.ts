// Hashes of what a run trains and validates on. They change with the audio and its labels, but not
// when a corpus is moved or copied.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { type AudioSource, type Clip, utteranceOf } from '../../corpus/manifest.js';
import { clipsIn, hasTask } from '../../evaluation/score-trials.js';
import { readHead } from '../../host/files.js';
import type { DataHashes } from '../../store/provenance.js';
import type { Recipe } from '../recipe/recipe.js';
import type { Selection } from './selection.js';

/** A list's files share this many bytes, so that hashing takes about a second at most. */
const BYTES_READ = 2 ** 29;
/** Of more files than this, only the names and sizes are taken. */
const MAX_FILES_READ = 50_000;

/** Returns a function that identifies the audio of any of `clips`. */
export function identifier(clips: Clip[]): (clip: Clip) => string {
  const files = new Set(clips.map(({ path }) => path)).size;
  const contentOf = (clip: Clip): string => {
    try {
      const { size } = fs.statSync(clip.path);
      if (files > MAX_FILES_READ) return `${size} ${utteranceOf(clip)}`;
      const head = readHead(clip.path, Math.min(size, Math.floor(BYTES_READ / files)));
      return `${size} ${createHash('sha1').update(head).digest('base64')}`;
    } catch {
      // The file is reported when it is decoded.
      return 'unreadable';
    }
  };
  const known = new Map<AudioSource['path'], string>();
  return (clip) => {
    const content = clip.packed?.digest ?? known.get(clip.path) ?? contentOf(clip);
    if (files <= MAX_FILES_READ) known.set(clip.path, content);
    return [content, clip.startSeconds, clip.endSeconds, clip.channel].join();
  };
}

export function hashOf<T>(items: T[], lineOf: (item: T) => unknown[]): string {
  const hash = createHash('sha256');
  for (const item of items) hash.update(`${JSON.stringify(lineOf(item))}\n`);
  return hash.digest('hex');
}

export function hashData(
  { clips, fakes, extra, trials }: Selection,
  { deepfake }: Recipe,
): DataHashes {
  const training = clips.concat(extra, fakes);
  const [ofTraining, ofTrial] = [training, [...clipsIn(trials)]].map(identifier);
  const data = hashOf(training, (clip) => [
    ofTraining(clip),
    clip.speaker,
    clip.session,
    clip.fake,
  ]);
  // Without held-out speakers, the trials are drawn from the training clips.
  if (!hasTask(trials, deepfake ? 'sasv' : 'speaker')) return { data, trials: data };
  return { data, trials: hashOf(trials, (t) => [t.label, ...[...clipsIn([t])].map(ofTrial)]) };
}
