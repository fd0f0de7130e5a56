// The one rule for telling a layout: the first reader in the table that recognises the folder, or the
// folder that it only wraps. The one that merely takes folders for speakers is asked last.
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

export function recognise(location: string): { reader: Reader; place: string } {
  if (!isFolder(location)) {
    const reader = READERS.entries.find((each) => each.recognisesFile?.(location));
    return { reader: reader ?? manifests, place: location };
  }
  const places = [location];
  while (places.length <= MAX_WRAPPERS) {
    const { files, folders } = listFolder(places[places.length - 1]);
    if (folders.length !== 1 || files.some(isAudioName)) break;
    places.push(path.join(places[places.length - 1], folders[0]));
  }
  // A table around a known corpus, as some mirrors add, says less than the corpus does.
  let table: string | undefined;
  for (const place of places) {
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
const INNER = /^(meta|trials?|lists?|keys?|eval|asv|la)$|protocols?$/i;

/** The corpus of a known layout that a list in `folder` belongs to. */
export function corpusAround(folder: string): string | undefined {
  const place = path.resolve(folder);
  if (!isFolder(place)) return undefined;
  const above = INNER.test(path.basename(place)) ? corpusAround(path.dirname(place)) : undefined;
  return above ?? (knownLayout(place) && place);
}
