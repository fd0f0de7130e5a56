// Folders that are described by manifests: one, or one for each split.
import fs from 'node:fs';
import path from 'node:path';
import { groupBy } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { isFolder, listFolder, pathsIn } from '../../host/files.js';
import {
  type Clip,
  isAudioName,
  noClips,
  type Split,
  splitMentioned,
  splitNamed,
} from '../manifest.js';
import { isWrapper } from './folder-names.js';
import { readManifestFile } from './manifest-file.js';
import { hasColumn, MANIFEST_OPTIONS, type ManifestOptions } from './manifest-rows.js';
import { joinParts, PART_OPTIONS } from './parts.js';
import { defineReader, type Found } from './reader.js';

const TABLE = /\.([ct]sv|jsonl?|list)(\.gz)?$/i;
const USUAL_NAME = /meta|manifest|labels|protocol|enrol|^(raw|data)\.list/i;

export const manifestFolder = defineReader({
  name: 'manifest',
  description: 'a manifest.csv',
  options: MANIFEST_OPTIONS,
  recognises: (folder) => fs.existsSync(path.join(folder, 'manifest.csv')),
  read: (place, options) =>
    readManifestFile(isFolder(place) ? path.join(place, 'manifest.csv') : place, options),
});

function manifestsIn(folder: string, options: ManifestOptions): string[] {
  const { folders } = listFolder(folder);
  const below = folders.filter(
    (name) => splitMentioned(name) || /^(manifests?|meta(data)?)$/i.test(name),
  );
  // Where no folder could be a speaker's, a table of any name must be the manifest.
  const isFlat = folders.every((name) => isWrapper(name) || below.includes(name));
  return [folder, ...below.map((name) => path.join(folder, name))].flatMap((place) =>
    pathsIn(place, 'files', TABLE).filter((file) => {
      const name = path.basename(file);
      if (!hasColumn(file, 'path', options.path)) return false;
      if (hasColumn(file, 'speaker', options.speaker))
        return USUAL_NAME.test(name) || splitMentioned(name) || isFlat;
      // Reading it says which column is missing.
      return /^meta(data)?\./i.test(name) && listFolder(place).files.some(isAudioName);
    }),
  );
}

/** Hugging Face takes the splits of a table that has none from the folders that its files lie in. */
function splitByFolders(found: Found, place: string): Found {
  const splitOf = (clip: Clip): Split | undefined =>
    path.relative(place, path.dirname(clip.path)).split(path.sep).map(splitNamed).find(Boolean);
  const { clips, fakes = noClips() } = found;
  if (!found.isUnsplit || !clips.train.every(splitOf) || !fakes.train.every(splitOf)) return found;
  const [genuine, faked] = [clips, fakes].map(({ train }) => ({
    ...noClips(),
    ...Object.fromEntries(groupBy(train, splitOf)),
  }));
  return { ...found, clips: genuine, fakes: faked, isUnsplit: false };
}

/** A table that only repeats a folder for each speaker leaves the order of the clips as theirs. */
function inFolderOrder(found: Found, place: string): Found {
  const inOwnFolder = ({ path: file, speaker }: Clip): boolean =>
    file.startsWith(place) && file.includes(`${path.sep}${speaker}${path.sep}`);
  const keyOf = ({ path: file }: Clip): string =>
    `${path.dirname(file).replaceAll(path.sep, '\x01')}\0${path.basename(file)}`;
  for (const clips of Object.values(found.clips).filter((each) => each.every(inOwnFolder))) {
    const keyed = clips.map((clip) => ({ clip, key: keyOf(clip) }));
    keyed.sort((a, b) => (a.key < b.key ? -1 : Number(a.key > b.key)));
    for (const [i, { clip }] of keyed.entries()) clips[i] = clip;
  }
  return found;
}

export const manifests = defineReader({
  name: 'manifests',
  description: "tables or JSON lines, such as SpeechBrain's, NeMo's and Hugging Face's",
  options: { ...MANIFEST_OPTIONS, ...PART_OPTIONS },
  recognises: (folder) => manifestsIn(folder, {}).length > 0,
  read: (place, options) => {
    if (!isFolder(place)) return readManifestFile(place, options);
    const files = manifestsIn(place, options);
    if (files.length === 0)
      throw new InputError(`${place}: has no table with a column of paths and one of speakers`);
    const parts = files.map((file) => {
      const folder = path.basename(path.dirname(file));
      const isOwn = path.dirname(file) !== place && splitMentioned(folder);
      const name = isOwn ? path.relative(place, file) : path.basename(file);
      return { name, path: file, read: () => readManifestFile(file, options) };
    });
    return inFolderOrder(splitByFolders(joinParts(place, parts, options), place), place);
  },
});
