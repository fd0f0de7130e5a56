// Finds the level of the speakers' folders, below any folders for splits, labels and formats.
import path from 'node:path';
import { checkLooksLikeAudio } from '../../host/audio/audio-file.js';
import { eachFile, listFolder, pathsIn } from '../../host/files.js';
import {
  FAKE_WORD,
  isAudioName,
  mayBeAudio,
  type Split,
  findSplitIn,
  parseSplit,
} from '../manifest.js';
import { isLabel, isWrapper } from './folder-names.js';
import type { Skipped } from './reader.js';

const MAX_DEPTH = 8;

/** A folder whose subfolders are speakers, with the split and label that its path implies. */
export interface SpeakerParent {
  folder: string;
  split?: Split;
  isFake?: boolean;
  /** The folder's path, written as a path pattern. */
  pattern: string;
}

export const NO_SPEAKER_FOLDER = "is in no speaker's folder";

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

const audioFoldersIn = (folder: string): string[] =>
  listFolder(folder).folders.filter((name) => holdsAudio(path.join(folder, name)));

/** A speaker called Dev or Val has files in the folder; a split has only more folders. */
function splitsAmong(folder: string, names: string[]): Map<string, Split> {
  const isDeep = (name: string): boolean => listFolder(path.join(folder, name)).folders.length > 0;
  const named = names.filter((name) => parseSplit(name) && isDeep(name));
  const isSplit =
    named.length > 0 &&
    (named.length >= names.length / 2 || named.some((name) => parseSplit(name) === 'train'));
  const splitOf = isSplit
    ? parseSplit
    : names.every((name) => findSplitIn(name) && isDeep(name))
      ? findSplitIn
      : () => undefined;
  return new Map(names.flatMap((name) => (splitOf(name) ? [[name, splitOf(name) as Split]] : [])));
}

export function findSpeakerParents(
  parent: SpeakerParent,
  skipped: Skipped[],
  depth = 0,
): SpeakerParent[] {
  const names = audioFoldersIn(parent.folder);
  const enter = (
    name: string,
    part: string,
    implied: Partial<SpeakerParent> = {},
  ): SpeakerParent[] => {
    const folder = path.join(parent.folder, name);
    return findSpeakerParents(
      { ...parent, ...implied, folder, pattern: `${parent.pattern}${part}/` },
      skipped,
      depth + 1,
    );
  };
  const splits = parent.split ? new Map() : splitsAmong(parent.folder, names);
  let parents: SpeakerParent[] | undefined;
  if (depth > MAX_DEPTH || names.length === 0) return [parent];
  if (splits.size > 0) {
    const cause = 'has a name that starts with none of train, dev, valid and test';
    for (const name of names.filter((each) => !splits.has(each)))
      skipped.push({ path: path.join(parent.folder, name), cause });
    parents = [...splits].flatMap(([name, split]) => enter(name, '{split}', { split }));
  } else if (names.every(isLabel))
    parents = names.flatMap((name) => enter(name, '{label}', { isFake: FAKE_WORD.test(name) }));
  else if (names.every(isWrapper)) parents = names.flatMap((name) => enter(name, name));
  else if (names.length === 1 && !parent.split) {
    // The top folder of an archive, around splits or wrappers that hold more folders.
    const inner = findSpeakerParents(
      { ...parent, folder: path.join(parent.folder, names[0]) },
      [],
      depth + 1,
    );
    const isArchiveFolder = inner.every(
      ({ folder, pattern }) => pattern !== parent.pattern && audioFoldersIn(folder).length > 0,
    );
    if (isArchiveFolder) parents = enter(names[0], names[0]);
  }
  if (!parents) return [parent];
  for (const file of pathsIn(parent.folder, 'files').filter(isAudioName))
    skipped.push({ path: file, cause: NO_SPEAKER_FOLDER });
  return parents;
}
