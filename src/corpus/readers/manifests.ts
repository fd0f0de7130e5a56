// Folders that are described by manifests: one, or one for each split.
import fs from 'node:fs';
import path from 'node:path';
import { groupBy } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { isFolder, listFolder, pathsIn } from '../../host/files.js';
import {
  type Clip,
  isAudioName,
  emptySplits,
  type Split,
  findSplitIn,
  parseSplit,
} from '../manifest.js';
import { isWrapper } from './folder-names.js';
import { readManifestFile } from './manifest-file.js';
import {
  hasColumn,
  MANIFEST_OPTIONS,
  type ManifestOptions,
  needsSpeakers,
} from './manifest-rows.js';
import { joinParts, PART_OPTIONS } from './parts.js';
import { defineReader, type ReadResult } from './reader.js';

const TABLE = /\.([ct]sv|jsonl?|list)(\.gz)?$/i;
const MANIFEST_NAME = /meta|manifest|labels|protocol|enrol|^(raw|data)\.list/i;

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
    (name) => findSplitIn(name) || /^(manifests?|meta(data)?)$/i.test(name),
  );
  // Where no folder could be a speaker's, a table of any name must be the manifest.
  const isFlat = folders.every((name) => isWrapper(name) || below.includes(name));
  return [folder, ...below.map((name) => path.join(folder, name))].flatMap((location) =>
    pathsIn(location, 'files', TABLE).filter((file) => {
      const name = path.basename(file);
      if (!hasColumn(file, 'path', options.path)) return false;
      if (hasColumn(file, 'speaker', options.speaker) || (isFlat && !needsSpeakers(file, options)))
        return MANIFEST_NAME.test(name) || findSplitIn(name) || isFlat;
      // The table is accepted so that reading it reports the missing column.
      return /^meta(data)?\./i.test(name) && listFolder(location).files.some(isAudioName);
    }),
  );
}

/**
 * In Hugging Face's layout, a table without a split column takes its splits from the folders of its
 * files.
 */
function splitByFolders(found: ReadResult, location: string): ReadResult {
  const splitOf = (clip: Clip): Split | undefined =>
    path.relative(location, path.dirname(clip.path)).split(path.sep).map(parseSplit).find(Boolean);
  const { clips, fakes = emptySplits() } = found;
  if (!found.isUnsplit || !clips.train.every(splitOf) || !fakes.train.every(splitOf)) return found;
  const [genuine, faked] = [clips, fakes].map(({ train }) => ({
    ...emptySplits(),
    ...Object.fromEntries(groupBy(train, splitOf)),
  }));
  return { ...found, clips: genuine, fakes: faked, isUnsplit: false };
}

/**
 * If a table only restates a folder for each speaker, its clips are ordered as the folder reader
 * orders them.
 */
function inFolderOrder(found: ReadResult, location: string): ReadResult {
  const isInSpeakerFolder = ({ path: file, speaker }: Clip): boolean =>
    file.startsWith(location) && file.includes(`${path.sep}${speaker}${path.sep}`);
  const keyOf = ({ path: file }: Clip): string =>
    `${path.dirname(file).replaceAll(path.sep, '\x01')}\0${path.basename(file)}`;
  for (const clips of Object.values(found.clips).filter((each) => each.every(isInSpeakerFolder))) {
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
  read: (location, options) => {
    if (!isFolder(location)) return readManifestFile(location, options);
    const files = manifestsIn(location, options);
    if (files.length === 0)
      throw new InputError(`${location}: has no table with a column of paths and one of speakers`);
    const parts = files.map((file) => {
      const folder = path.basename(path.dirname(file));
      const isInSplitFolder = path.dirname(file) !== location && findSplitIn(folder);
      const name = isInSplitFolder ? path.relative(location, file) : path.basename(file);
      return { name, path: file, read: () => readManifestFile(file, options) };
    });
    return inFolderOrder(splitByFolders(joinParts(location, parts, options), location), location);
  },
});
