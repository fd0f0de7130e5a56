// Ties names to clips. Only the names are indexed, so a corpus of any size costs one pass.
import path from 'node:path';
import { type Clip, isAudioName, utteranceOf } from './manifest.js';

const EXTENSION = /\.[a-z]\w{1,3}$/i;

const withoutExtension = (name: string): string => name.replace(EXTENSION, '');

/** What a path ends in, wherever it starts. */
const endingOf = (name: string): string =>
  withoutExtension(path.posix.normalize(name).replace(/^(\.\.\/|\/|[a-z]:\/)+/i, ''));

/** Of several files that end alike, those that the name reaches from `folder` or from above it. */
function nearest(name: string, matches: Clip[], folder: string): Clip[] {
  const ofItsType = (clips: Clip[]): Clip[] => {
    const exact = clips.filter((clip) => path.extname(clip.path) === path.extname(name));
    return exact.length > 0 ? exact : clips;
  };
  for (let base = path.resolve(folder); ; base = path.dirname(base)) {
    const wanted = withoutExtension(path.resolve(base, name).normalize());
    const found = matches.filter((clip) => withoutExtension(clip.path.normalize()) === wanted);
    if (found.length > 0) return ofItsType(found);
    if (base === path.dirname(base)) return ofItsType(matches);
  }
}

export interface ClipFinder {
  byId: (name: string) => Clip[];
  /** By id, or else by the end of the path, with or without the extension. */
  find: (name: string) => Clip[];
}

/** Finds only `names`, which stand in a list in `folder`. */
export function clipFinder(names: Set<string>, clips: Clip[], folder: string): ClipFinder {
  const [ids, endings] = [new Map<string, Clip[]>(), new Map<string, Clip[]>()];
  const depths = new Set<number>();
  for (const name of names) {
    const ending = endingOf(name);
    ids.set(name, []);
    endings.set(ending, []);
    depths.add(ending.split('/').length);
  }
  for (const clip of clips) {
    const id = utteranceOf(clip).normalize();
    ids.get(id)?.push(clip);
    if (clip.alias && clip.alias !== id) ids.get(clip.alias)?.push(clip);
    const parts = withoutExtension(clip.path.normalize()).split(path.sep);
    const own = new Set(Array.from(depths, (depth) => parts.slice(-depth).join('/')));
    // An id may be a path, and a list may give it another extension.
    if (clip.utterance) own.add(isAudioName(id) ? withoutExtension(id) : id);
    for (const ending of own) endings.get(ending)?.push(clip);
  }
  const byId = (name: string): Clip[] => ids.get(name) ?? [];
  const found = new Map<string, Clip[]>();
  const search = (name: string): Clip[] => {
    const matches = byId(name).length > 0 ? byId(name) : (endings.get(endingOf(name)) ?? []);
    // Fakes of one utterance share its id, and are told apart by their methods.
    const isPath = matches.length > 1 && byId(name).length === 0;
    return isPath ? nearest(name, matches, folder) : matches;
  };
  return {
    byId,
    find: (name) => found.get(name) ?? (found.set(name, search(name)).get(name) as Clip[]),
  };
}
