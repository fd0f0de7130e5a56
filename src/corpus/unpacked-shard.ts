// A tar shard, unpacked into the cache. What is pruned or damaged there is unpacked again.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { Parser, type ReadEntry } from 'tar';
import { InputError, messageOf, unreadable } from '../core/errors.js';
import { warn } from '../core/log.js';
import {
  ARCHIVE_ALLOWANCE_BYTES,
  MAX_ARCHIVE_EXPANSION,
  MAX_ARCHIVE_FILES,
} from '../formats/limits.js';
import { isGzipped } from '../formats/text/text.js';
import { cacheFolder } from '../host/cache/cache-folder.js';
import { readHead, writePrivately } from '../host/files.js';
import { type AudioSource, isAudioName } from './manifest.js';

/** Part of the cache key, so that a new version is a cache miss. */
const UNPACKED_VERSION = 1;

const READ_BYTES = 2 ** 22;
const BLOCK_BYTES = 512;
/** Two empty blocks end an archive, and most programs then fill up a record of twenty. */
const [END_BYTES, RECORD_BYTES] = [2 * BLOCK_BYTES, 20 * BLOCK_BYTES];

type Member = [key: string, speaker: string, name: string, size: number, digest: string];

/** The cache recognises its own files by names of this form. */
const hashOf = (content: string | Uint8Array): string =>
  createHash('sha1').update(content).digest('hex');

/** Calls `use` with each file that is wanted. Throws unless the archive is whole. */
function readArchive(
  shard: string,
  isWanted: (name: string) => boolean,
  use: (name: string, content: Buffer) => void,
): void {
  const { size } = fs.statSync(shard);
  let [bytes, entries, hasEnded] = [0, 0, false];
  const count = (length: number): void => {
    bytes += BLOCK_BYTES * (1 + Math.ceil(length / BLOCK_BYTES));
    if (bytes > ARCHIVE_ALLOWANCE_BYTES + MAX_ARCHIVE_EXPANSION * size)
      throw new InputError('it expands beyond what audio of this size would');
  };
  const onReadEntry = (entry: ReadEntry): void => {
    count(entry.size);
    if (++entries > MAX_ARCHIVE_FILES)
      throw new InputError(`it holds more than ${MAX_ARCHIVE_FILES} files`);
    if (entry.type !== 'File' || !isWanted(entry.path)) return void entry.resume();
    const chunks: Buffer[] = [];
    entry.on('end', () => {
      const content = Buffer.concat(chunks);
      if (content.length === entry.size) use(entry.path, content);
    });
    entry.on('data', (chunk) => chunks.push(chunk));
  };
  const parser = new Parser({ strict: true, onReadEntry });
  parser.on('meta', (header: string) => count(Buffer.byteLength(header)));
  parser.on('ignoredEntry', (entry: ReadEntry) => count(entry.size));
  parser.on('eof', () => (hasEnded = true));
  const descriptor = fs.openSync(shard, 'r');
  try {
    for (let length = 1; length > 0;) {
      const chunk = Buffer.allocUnsafe(Math.min(size, READ_BYTES));
      if ((length = fs.readSync(descriptor, chunk)) > 0) parser.write(chunk.subarray(0, length));
    }
    parser.end();
  } catch (error) {
    if (error instanceof InputError || entries === 0 || !/^(TAR_|zlib)/.test(messageOf(error)))
      throw error;
    throw new InputError(`it is cut short or damaged (${messageOf(error)})`);
  } finally {
    fs.closeSync(descriptor);
  }
  // Zeros in place of a header pass for the end of the archive, so what follows them is measured.
  const allowed = END_BYTES + (size % RECORD_BYTES === 0 ? RECORD_BYTES : BLOCK_BYTES);
  if (!hasEnded) throw new InputError('it is cut short');
  if (size - bytes >= allowed && !isGzipped(readHead(shard, 2)))
    throw new InputError(`it is cut short: its files end after ${bytes} of its ${size} bytes`);
}

/** Files are renamed, so that no path in the archive can escape the folder. */
function unpack(shard: string, store: (name: string, content: Buffer) => void): Member[] {
  const [speakers, audio] = [
    new Map<string, string>(),
    new Map<string, [string, number, string]>(),
  ];
  try {
    readArchive(
      shard,
      (name) => name.endsWith('.spk') || isAudioName(name),
      (name, content) => {
        const key = name.slice(0, name.lastIndexOf('.')).replace(/^\.\//, '');
        if (name.endsWith('.spk'))
          return void speakers.set(key, content.toString().trim().normalize());
        if (audio.has(key)) throw new InputError(`it holds "${key}" twice`);
        const fileName = `${hashOf(key)}-${name.replace(/[^\w.-]+/g, '_').slice(-100)}`;
        store(fileName, content);
        audio.set(key, [fileName, content.length, hashOf(content)]);
      },
    );
    const withoutAudio = [...speakers.keys()].find((key) => !audio.has(key));
    if (withoutAudio !== undefined) throw new InputError(`it has no audio for "${withoutAudio}"`);
    if (audio.size === 0) throw new InputError('it holds no audio');
    return Array.from(audio, ([key, file]) => {
      const speaker = speakers.get(key);
      if (speaker?.includes('\0')) throw new InputError(`it is cut short: ${key}.spk holds zeros`);
      if (speaker) return [key, speaker, ...file];
      throw new InputError(
        `it has no ${key}.spk to name the speaker; if it is a packed corpus, unpack it`,
      );
    });
  } catch (error) {
    if (messageOf(error).startsWith('cannot write')) throw error;
    throw new InputError(`${shard}: cannot be read as a shard: ${messageOf(error)}`);
  }
}

/** What an earlier run unpacked, if none of it has been removed or written to since. */
function cachedMembers(index: string): Member[] | undefined {
  try {
    const { members, digest } = JSON.parse(fs.readFileSync(index, 'utf8')) as {
      members: Member[];
      digest: string;
    };
    const { mtimeMs } = fs.statSync(index);
    const isUntouched = ([, , name, size]: Member): boolean => {
      const stats = fs.statSync(path.join(index, '..', name));
      return stats.size === size && stats.mtimeMs <= mtimeMs;
    };
    return digest === hashOf(JSON.stringify(members)) && members.every(isUntouched)
      ? members
      : undefined;
  } catch {
    return undefined;
  }
}

export function unpackShard(file: string): (AudioSource & { key: string; speaker: string })[] {
  if (!fs.existsSync(file)) throw unreadable(file, { code: 'ENOENT' });
  const [shard, { size, mtimeMs, ctimeMs, ino }] = [path.resolve(file), fs.statSync(file)];
  const hash = hashOf([UNPACKED_VERSION, shard, size, mtimeMs, ctimeMs, ino].join('\n'));
  const folder = path.resolve(cacheFolder(), 'shards', hash);
  const index = path.join(folder, `${hash}.json`);
  let members = cachedMembers(index);
  if (!members) {
    members = unpack(file, (name, content) =>
      writePrivately(path.join(folder, name), content, false),
    );
    writePrivately(index, JSON.stringify({ members, digest: hashOf(JSON.stringify(members)) }));
  }
  return members.map(([key, speaker, name, , digest]) => ({
    key,
    speaker,
    path: path.join(folder, name),
    packed: { shard, digest },
  }));
}

/** The bytes of an unpacked file. If they are not as they were, its shard is unpacked again. */
export function readUnpacked(
  file: string,
  { shard, digest }: NonNullable<AudioSource['packed']>,
): Buffer {
  try {
    const content = fs.readFileSync(file);
    if (hashOf(content) === digest) return content;
    warn(`${file}: damaged, so it is made again`);
  } catch {
    // It was pruned.
  }
  let found: Buffer | undefined;
  unpack(shard, (name, content) => {
    if (name === path.basename(file)) found = content;
    writePrivately(path.join(file, '..', name), content, false);
  });
  if (found && hashOf(found) === digest) return found;
  throw new Error(`${shard}: has changed while it was in use; run the command again`);
}
