// A corpus may hold one utterance several times: in two formats, or from two microphones.
import path from 'node:path';
import { groupBy } from '../../core/collections.js';
import { type Clip, isAudioName } from '../manifest.js';

const FORMAT = '(wavs?|flac|mp3|m4a|aac|ogg|opus|sph|mic[-_]?\\d+)';
const FORMAT_FOLDER = new RegExp(`^${FORMAT}([-_]?\\d+k?(hz)?)?(_silence_trimmed)?$`, 'i');
const FORMAT_ENDING = new RegExp(`[-_.]${FORMAT}$`, 'i');
const LOSSY = /\.(mp[34]|m4a|aac|og[ag]|opus|webm|wma|amr|gsm)$/i;

/** The path without the parts that name a format or a microphone. */
function canonicalPath(file: string, folders: Map<string, string>): string {
  const folder = path.dirname(file);
  const canonical =
    folders.get(folder) ??
    folder
      .split(path.sep)
      .filter((name) => !FORMAT_FOLDER.test(name))
      .map((name) => name.replace(FORMAT_ENDING, ''))
      .join('/');
  folders.set(folder, canonical);
  let stem = path.basename(file);
  while (isAudioName(stem)) stem = stem.slice(0, stem.lastIndexOf('.'));
  return `${canonical}/${stem.replace(/[-_.]mic[-_]?\d+$/i, '')}`;
}

/**
 * The clips that are copies of another. The original is the first clip with no lossy compression.
 */
export function findCopies(clips: Clip[], keyOf?: (clip: Clip) => string): Clip[] {
  return [...groupBy(clips, ({ speaker }) => speaker).values()].flatMap((speakerClips) => {
    const folders = new Map<string, string>();
    const groups = groupBy(speakerClips, (clip) => {
      const { fake, channel, startSeconds, endSeconds } = clip;
      const name = keyOf?.(clip) ?? canonicalPath(clip.path, folders);
      return `${name} ${fake?.method} ${channel} ${startSeconds} ${endSeconds}`;
    });
    return [...groups.values()].flatMap((group) => {
      if (group.length === 1) return [];
      const original = group.find((clip) => !LOSSY.test(clip.path)) ?? group[0];
      return group.filter((clip) => clip !== original);
    });
  });
}
