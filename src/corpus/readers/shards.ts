// WeSpeaker's tar shards, in which <key>.wav lies beside <key>.spk. Each is unpacked once into the cache.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { list } from 'tar';
import { InputError, messageOf, unreadable } from '../../core/errors.js';
import { progressBar } from '../../core/log.js';
import { cacheFolder } from '../../host/cache/cache-folder.js';
import {
  isFolder,
  listFolder,
  pathsIn,
  writeAtomically,
  writePrivately,
} from '../../host/files.js';
import {
  ARCHIVE_ALLOWANCE_BYTES,
  MAX_ARCHIVE_EXPANSION,
  MAX_ARCHIVE_FILES,
} from '../../formats/limits.js';
import { isBlank, isComment, readRows } from '../../formats/text/rows.js';
import { firstLines } from '../../formats/text/text.js';
import { type Clip, isAudioName, emptySplits } from '../manifest.js';
import { audioSourceResolver } from './listed-audio.js';
import { joinParts, PART_OPTIONS } from './parts.js';
import { defineReader, type ReadResult } from './reader.js';

/** Part of the cache key, so that a new version is a cache miss. */
const UNPACKED_VERSION = 1;

const SHARD = /\.(tar|tar\.gz|tgz)$/i;

type Member = [key: string, speaker: string, name: string, size: number];

/** The cache recognises its own files by names of this form. */
const hashOf = (text: string): string => createHash('sha1').update(text).digest('hex');

/** Files are renamed, so that no path in the archive can escape the folder. */
function unpack(shard: string, folder: string, allowedBytes: number): Member[] {
  const [speakers, audio] = [new Map<string, string>(), new Map<string, [string, number]>()];
  let [bytes, entries] = [0, 0];
  const storeEntry = (name: string, content: Buffer): void => {
    const key = name.slice(0, name.lastIndexOf('.')).replace(/^\.\//, '');
    if (name.endsWith('.spk')) return void speakers.set(key, content.toString().trim().normalize());
    if (audio.has(key)) throw new InputError(`it holds "${key}" twice`);
    const fileName = `${hashOf(key)}-${name.replace(/[^\w.-]+/g, '_').slice(-100)}`;
    writePrivately(path.join(folder, fileName), content, false);
    audio.set(key, [fileName, content.length]);
  };
  let openEntries = 0;
  list({
    file: shard,
    sync: true,
    strict: true,
    onReadEntry: (entry) => {
      if ((bytes += entry.size) > allowedBytes || ++entries > MAX_ARCHIVE_FILES)
        throw new InputError('it expands beyond what audio of this size would');
      if (entry.type !== 'File' || !(entry.path.endsWith('.spk') || isAudioName(entry.path)))
        return;
      const chunks: Buffer[] = [];
      openEntries++;
      entry.on('data', (chunk) => chunks.push(chunk));
      entry.on('end', () => {
        openEntries--;
        storeEntry(entry.path, Buffer.concat(chunks));
      });
    },
  });
  if (openEntries > 0) throw new InputError('it is cut short');
  const withoutAudio = [...speakers.keys()].find((key) => !audio.has(key));
  if (withoutAudio !== undefined) throw new InputError(`it has no audio for "${withoutAudio}"`);
  if (audio.size === 0) throw new InputError('it holds no audio');
  return Array.from(audio, ([key, file]) => {
    const speaker = speakers.get(key);
    if (speaker) return [key, speaker, ...file];
    throw new InputError(
      `it has no ${key}.spk to name the speaker; if it is a packed corpus, unpack it`,
    );
  });
}

/** What an earlier run unpacked, if all of it is still there. */
function cachedMembers(index: string): Member[] | undefined {
  try {
    const members = JSON.parse(fs.readFileSync(index, 'utf8')) as Member[];
    const sizeOf = (name: string): number => fs.statSync(path.join(index, '..', name)).size;
    return members.every(([, , name, size]) => sizeOf(name) === size) ? members : undefined;
  } catch {
    return undefined;
  }
}

function readShard(shard: string): Clip[] {
  if (!fs.existsSync(shard)) throw unreadable(shard, { code: 'ENOENT' });
  const { size, mtimeMs, ctimeMs, ino } = fs.statSync(shard);
  const key = [UNPACKED_VERSION, path.resolve(shard), size, mtimeMs, ctimeMs, ino].join('\n');
  const folder = path.resolve(cacheFolder(), 'shards', hashOf(key));
  const index = path.join(folder, `${hashOf(key)}.json`);
  let members = cachedMembers(index);
  try {
    if (!members) {
      members = unpack(shard, folder, ARCHIVE_ALLOWANCE_BYTES + MAX_ARCHIVE_EXPANSION * size);
      writeAtomically(index, JSON.stringify(members));
    }
  } catch (error) {
    if (messageOf(error).startsWith('cannot write')) throw error;
    throw new InputError(`${shard}: cannot be read as a shard: ${messageOf(error)}`);
  }
  return members.map(([utterance, speaker, name]) => ({
    path: path.join(folder, name),
    speaker,
    // WeSpeaker's keys for VoxCeleb are <speaker>/<video>/<clip>.
    session: utterance.split('/').slice(1, -1)[0],
    utterance,
  }));
}

const isShardList = (file: string): boolean =>
  SHARD.test(firstLines(file).find((line) => !isComment(line)) ?? '');

function shardsOf(location: string): string[] {
  if (isFolder(location))
    return (
      pathsIn(location, 'files', /^shard\.list$/).map(shardsOf)[0] ??
      pathsIn(location, 'files', SHARD)
    );
  if (SHARD.test(location)) return [location];
  const locate = audioSourceResolver(location);
  return readRows(location).flatMap((text, i) =>
    isBlank(text) || isComment(text) ? [] : [locate(i + 1, text.trim(), false).path],
  );
}

function readShards(location: string): ReadResult {
  const read = shardsOf(location);
  const show = progressBar('reading shards', read.length);
  const train = read.flatMap((shard, i) => (show(i + 1), readShard(shard)));
  return { clips: { ...emptySplits(), train }, isUnsplit: true, read };
}

/** Archives that lie beside folders are those that the folders were unpacked from. */
function holdsShards(folder: string): boolean {
  const { files, folders } = listFolder(folder);
  return (
    files.includes('shard.list') ||
    (folders.length === 0 && files.some((name) => SHARD.test(name)) && !files.some(isAudioName))
  );
}

const setsIn = (folder: string): string[] =>
  pathsIn(folder, 'folders').filter(
    (each) =>
      fs.existsSync(path.join(each, 'shard.list')) ||
      (/train|dev|val|test/i.test(path.basename(each)) && holdsShards(each)),
  );

export const shards = defineReader({
  name: 'shards',
  description: "WeSpeaker's tar shards",
  options: PART_OPTIONS,
  recognises: (folder) => holdsShards(folder) || setsIn(folder).length > 0,
  recognisesFile: (file) => SHARD.test(file) || isShardList(file),
  read: (location, options) => {
    if (!isFolder(location) || setsIn(location).length === 0) return readShards(location);
    const parts = setsIn(location).map((each) => ({
      name: path.basename(each),
      path: each,
      read: () => readShards(each),
    }));
    return joinParts(location, parts, options);
  },
});
