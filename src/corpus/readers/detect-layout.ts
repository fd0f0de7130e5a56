// Detects the layout of a corpus: the first reader in the table that recognises the folder, or the
// single folder that it wraps. The reader that takes any folders for speakers is tried last.
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { isFolder, listFolder } from '../../host/files.js';
import { isAudioName } from '../manifest.js';
import { folders as plain } from './folders.js';
import { manifests } from './manifests.js';
import type { Reader } from './reader.js';
import { READERS } from './table.js';

const MAX_WRAPPERS = 3;

const knownLayout = (folder: string): Reader | undefined =>
  READERS.entries.find((reader) => reader !== plain && reader.recognises(folder));

export function detectLayout(location: string): { reader: Reader; place: string } {
  if (!isFolder(location)) {
    const reader = READERS.entries.find((each) => each.recognisesFile?.(location));
    return { reader: reader ?? manifests, place: location };
  }
  const candidates = [location];
  while (candidates.length <= MAX_WRAPPERS) {
    const { files, folders } = listFolder(candidates[candidates.length - 1]);
    if (folders.length !== 1 || files.some(isAudioName)) break;
    candidates.push(path.join(candidates[candidates.length - 1], folders[0]));
  }
  // Some mirrors add a table around a known corpus. The corpus's own layout is more informative,
  // and is preferred.
  let table: string | undefined;
  for (const place of candidates) {
    const reader = knownLayout(place);
    if (reader === manifests) table ??= place;
    else if (reader) return { reader, place };
  }
  if (table) return { reader: manifests, place: table };
  if (plain.recognises(location)) return { reader: plain, place: location };
  throw new InputError(
    `${location}: not a corpus; expected a folder for each speaker or split, a wav.scp, or a manifest such as manifest.csv`,
  );
}

/** Such as meta, eval/lists or keys/LA/ASV. */
const LIST_FOLDER = /^(meta|trials?|lists?|keys?|eval|asv|la)$|protocols?$/i;

/** The corpus of a known layout that a list in `folder` belongs to. */
export function enclosingCorpus(folder: string): string | undefined {
  const place = path.resolve(folder);
  if (!isFolder(place)) return undefined;
  const above = LIST_FOLDER.test(path.basename(place))
    ? enclosingCorpus(path.dirname(place))
    : undefined;
  return above ?? (knownLayout(place) && place);
}
