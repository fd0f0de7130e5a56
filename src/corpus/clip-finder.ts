// Resolves the names in a list to clips. Only those names are indexed, so a corpus of any size
// takes one pass.
import path from 'node:path';
import { type Clip, isAudioName, utteranceOf } from './manifest.js';

const EXTENSION = /\.[a-z]\w{1,3}$/i;

const withoutExtension = (name: string): string => name.replace(EXTENSION, '');

/** The path without its extension, root, drive letter or leading `../`. */
const suffixOf = (name: string): string =>
  withoutExtension(path.posix.normalize(name).replace(/^(\.\.\/|\/|[a-z]:\/)+/i, ''));

/**
 * Of several files with the same path suffix, those that `name` resolves to from `folder` or a
 * parent of it.
 */
function nearest(name: string, matches: Clip[], folder: string): Clip[] {
  const preferSameExtension = (clips: Clip[]): Clip[] => {
    const exact = clips.filter((clip) => path.extname(clip.path) === path.extname(name));
    return exact.length > 0 ? exact : clips;
  };
  for (let base = path.resolve(folder); ; base = path.dirname(base)) {
    const wanted = withoutExtension(path.resolve(base, name).normalize());
    const found = matches.filter((clip) => withoutExtension(clip.path.normalize()) === wanted);
    if (found.length > 0) return preferSameExtension(found);
    if (base === path.dirname(base)) return preferSameExtension(matches);
  }
}

interface ClipFinder {
  byId: (name: string) => Clip[];
  /** By id, or else by the end of the path, with or without the extension. */
  find: (name: string) => Clip[];
}

/** Only `names` can be looked up. `folder` holds the list that they come from. */
export function clipFinder(names: Set<string>, clips: Clip[], folder: string): ClipFinder {
  const [ids, suffixes] = [new Map<string, Clip[]>(), new Map<string, Clip[]>()];
  const depths = new Set<number>();
  for (const name of names) {
    const suffix = suffixOf(name);
    ids.set(name, []);
    suffixes.set(suffix, []);
    depths.add(suffix.split('/').length);
  }
  for (const clip of clips) {
    const id = utteranceOf(clip).normalize();
    ids.get(id)?.push(clip);
    if (clip.alias && clip.alias !== id) ids.get(clip.alias)?.push(clip);
    const parts = withoutExtension(clip.path.normalize()).split(path.sep);
    const clipSuffixes = new Set(Array.from(depths, (depth) => parts.slice(-depth).join('/')));
    // An id may be a path, and a list may give it another extension.
    if (clip.utterance) clipSuffixes.add(isAudioName(id) ? withoutExtension(id) : id);
    for (const suffix of clipSuffixes) suffixes.get(suffix)?.push(clip);
  }
  const byId = (name: string): Clip[] => ids.get(name) ?? [];
  const cache = new Map<string, Clip[]>();
  const search = (name: string): Clip[] => {
    const matches = byId(name).length > 0 ? byId(name) : (suffixes.get(suffixOf(name)) ?? []);
    // Fakes of one utterance share its id, and are distinguished by their methods.
    const isPath = matches.length > 1 && byId(name).length === 0;
    return isPath ? nearest(name, matches, folder) : matches;
  };
  return {
    byId,
    find: (name) => cache.get(name) ?? (cache.set(name, search(name)).get(name) as Clip[]),
  };
}
