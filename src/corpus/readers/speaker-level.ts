// The way down to the speakers' folders, through those of splits, of labels and of formats.
import path from 'node:path';
import { checkLooksLikeAudio } from '../../host/audio/audio-file.js';
import { eachFile, listFolder, pathsIn } from '../../host/files.js';
import {
  FAKE_WORD,
  isAudioName,
  mayBeAudio,
  type Split,
  splitMentioned,
  splitNamed,
} from '../manifest.js';
import { isLabel, isWrapper } from './folder-names.js';
import type { Skipped } from './reader.js';

const MAX_DEPTH = 8;

/** A folder whose folders are speakers, and what those above it said. */
export interface Home {
  folder: string;
  split?: Split;
  isFake?: boolean;
  /** The same as a path pattern. */
  pattern: string;
}

export const LOOSE = "is in no speaker's folder";

function beginsLikeAudio(file: string): boolean {
  try {
    checkLooksLikeAudio(file);
    return true;
  } catch {
    return false;
  }
}

export function holdsAudio(folder: string): boolean {
  for (const file of eachFile(folder))
    if (isAudioName(file) || (mayBeAudio(file) && beginsLikeAudio(file))) return true;
  return false;
}

const foldersOfAudio = (folder: string): string[] =>
  listFolder(folder).folders.filter((name) => holdsAudio(path.join(folder, name)));

/** A speaker called Dev or Val has files in the folder; a split has only more folders. */
function splitsAmong(folder: string, names: string[]): Map<string, Split> {
  const isDeep = (name: string): boolean => listFolder(path.join(folder, name)).folders.length > 0;
  const named = names.filter((name) => splitNamed(name) && isDeep(name));
  const isSplit =
    named.length > 0 &&
    (named.length >= names.length / 2 || named.some((name) => splitNamed(name) === 'train'));
  const splitOf = isSplit
    ? splitNamed
    : names.every((name) => splitMentioned(name) && isDeep(name))
      ? splitMentioned
      : () => undefined;
  return new Map(names.flatMap((name) => (splitOf(name) ? [[name, splitOf(name) as Split]] : [])));
}

export function homesIn(home: Home, skipped: Skipped[], depth = 0): Home[] {
  const names = foldersOfAudio(home.folder);
  const enter = (name: string, part: string, said: Partial<Home> = {}): Home[] => {
    const folder = path.join(home.folder, name);
    return homesIn(
      { ...home, ...said, folder, pattern: `${home.pattern}${part}/` },
      skipped,
      depth + 1,
    );
  };
  const splits = home.split ? new Map() : splitsAmong(home.folder, names);
  let homes: Home[] | undefined;
  if (depth > MAX_DEPTH || names.length === 0) return [home];
  if (splits.size > 0) {
    const cause = 'has a name that starts with none of train, dev, valid and test';
    for (const name of names.filter((each) => !splits.has(each)))
      skipped.push({ path: path.join(home.folder, name), cause });
    homes = [...splits].flatMap(([name, split]) => enter(name, '{split}', { split }));
  } else if (names.every(isLabel))
    homes = names.flatMap((name) => enter(name, '{label}', { isFake: FAKE_WORD.test(name) }));
  else if (names.every(isWrapper)) homes = names.flatMap((name) => enter(name, name));
  else if (names.length === 1 && !home.split) {
    // An archive's own folder, around splits or wrappers that hold more folders.
    const inner = homesIn({ ...home, folder: path.join(home.folder, names[0]) }, [], depth + 1);
    const isAround = inner.every(
      ({ folder, pattern }) => pattern !== home.pattern && foldersOfAudio(folder).length > 0,
    );
    if (isAround) homes = enter(names[0], names[0]);
  }
  if (!homes) return [home];
  for (const file of pathsIn(home.folder, 'files').filter(isAudioName))
    skipped.push({ path: file, cause: LOOSE });
  return homes;
}
