// Reading with clear errors, and writing so that a kill or a full disk damages nothing.
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { codeOf, InputError, messageOf, unreadable } from '../core/errors.js';
import { warn } from '../core/log.js';

const CHUNK_BYTES = 2 ** 16;

/** A temporary file that has been left this long belongs to a process that was killed. */
const ABANDONED_MILLISECONDS = 3600e3;
const TEMPORARY = /^\.voxmetric-[\da-f-]{36}\.tmp$/;

/** A pipe has no size, so it is read until it ends or passes the limit. */
function readUpTo(file: string, maxBytes: number): Buffer | undefined {
  const descriptor = fs.openSync(file, 'r');
  try {
    const stats = fs.fstatSync(descriptor);
    if (stats.isFile()) return stats.size > maxBytes ? undefined : fs.readFileSync(descriptor);
    const [chunk, parts] = [Buffer.alloc(CHUNK_BYTES), [] as Buffer[]];
    for (let size = 0; size <= maxBytes;) {
      const count = fs.readSync(descriptor, chunk);
      if (count === 0) return Buffer.concat(parts);
      parts.push(Buffer.from(chunk.subarray(0, count)));
      size += count;
    }
    return undefined;
  } finally {
    fs.closeSync(descriptor);
  }
}

/** The default limit is the most that Node reads at once. */
export function readBytes(file: string, maxBytes = 2 ** 31 - 1): Buffer {
  try {
    const bytes = readUpTo(file, maxBytes);
    if (bytes) return bytes;
  } catch (error) {
    throw unreadable(file, error);
  }
  const limit = maxBytes < 1e6 ? `${maxBytes / 1e3} kB` : `${Math.floor(maxBytes / 1e6)} MB`;
  throw new InputError(`${file}: larger than the limit of ${limit} for such a file`);
}

export function readHead(file: string, count: number): Buffer {
  let descriptor: number | undefined;
  try {
    descriptor = fs.openSync(file, 'r');
    const head = Buffer.allocUnsafe(count);
    return head.subarray(0, fs.readSync(descriptor, head));
  } catch (error) {
    throw unreadable(file, error);
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}

export function isFolder(location: string): boolean {
  try {
    return fs.statSync(location).isDirectory();
  } catch {
    return false;
  }
}

const reported = new Set<string>();

/** Warns once for each path. */
export function leaveOut(location: string, cause: string): void {
  if (!reported.has(location)) warn(`${location}: ${cause}, so it is left out`);
  reported.add(location);
}

/** Whether `location` is `folder` or lies below it. Both must be real paths. */
export const liesIn = (location: string, folder: string): boolean =>
  path.join(location, path.sep).startsWith(path.join(folder, path.sep));

/** Undefined for a broken link. */
function targetOf(link: string): fs.Stats | undefined {
  try {
    return fs.statSync(link);
  } catch {
    return undefined;
  }
}

/** Visible entries of a folder, sorted so that results never depend on the file system. */
export function listFolder(folder: string): { files: string[]; folders: string[] } {
  const files: string[] = [];
  const folders: string[] = [];
  try {
    for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
      if (entry.name.startsWith('.') || entry.name === '__MACOSX') continue;
      const kind = entry.isSymbolicLink() ? targetOf(path.join(folder, entry.name)) : entry;
      if (kind?.isDirectory()) folders.push(entry.name);
      // Reading a pipe would wait for ever.
      else if (kind?.isFile() ?? true) files.push(entry.name);
      else leaveOut(path.join(folder, entry.name), 'is a pipe or a device, not a file');
    }
  } catch (error) {
    throw unreadable(folder, error);
  }
  return { files: files.sort(), folders: folders.sort() };
}

/**
 * Every visible file below a folder, skipping the subfolders that `shouldEnter` rejects. A link to an
 * ancestor is not followed.
 */
export function* eachFile(
  folder: string,
  shouldEnter: (folder: string) => boolean = () => true,
  ancestors: string[] = [],
): Generator<string> {
  const { files, folders } = listFolder(folder);
  const real = fs.realpathSync.native(folder);
  if (ancestors.some((ancestor) => liesIn(ancestor, real)))
    return leaveOut(folder, 'links to a folder above it');
  for (const name of files) yield path.join(folder, name);
  for (const subfolder of folders.map((name) => path.join(folder, name)))
    if (shouldEnter(subfolder)) yield* eachFile(subfolder, shouldEnter, [...ancestors, real]);
}

export const walkFiles = (folder: string): string[] => [...eachFile(folder)];

/** The paths of a folder's files, or of its folders, whose names match. None if it is not there. */
export const pathsIn = (folder: string, kind: 'files' | 'folders', names = /./): string[] =>
  (isFolder(folder) ? listFolder(folder)[kind] : [])
    .filter((name) => names.test(name))
    .map((name) => path.join(folder, name));

function writeError(target: string, error: unknown): Error {
  const isBadPath = ['EEXIST', 'ENOTDIR', 'EISDIR', 'EACCES', 'EROFS'].includes(
    codeOf(error) ?? '',
  );
  return new (isBadPath ? InputError : Error)(`cannot write ${target}: ${messageOf(error)}`);
}

export function makeFolder(folder: string): void {
  try {
    fs.mkdirSync(folder, { recursive: true });
  } catch (error) {
    throw writeError(folder, error);
  }
}

/** Creates `wanted`, or `wanted-2`, `wanted-3`... when that is taken, and returns its path. */
export function makeNewFolder(wanted: string): string {
  makeFolder(path.dirname(wanted));
  for (let attempt = 1; ; attempt++) {
    const folder = attempt === 1 ? wanted : `${wanted}-${attempt}`;
    try {
      fs.mkdirSync(folder);
      return folder;
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw writeError(folder, error);
    }
  }
}

/** Refuses an output folder that is not empty. */
export function requireFreeFolder(folder: string): void {
  const isFree = isFolder(folder)
    ? Object.values(listFolder(folder)).flat().length === 0
    : !fs.existsSync(folder);
  if (!isFree) throw new InputError(`${folder}: is not an empty folder; choose another --out`);
}

const cleanedFolders = new Set<string>();

/** Removes the temporary files of killed processes, on the first write to a folder. */
function removeAbandonedFiles(folder: string): void {
  if (cleanedFolders.has(folder)) return;
  cleanedFolders.add(folder);
  try {
    for (const name of fs.readdirSync(folder).filter((each) => TEMPORARY.test(each))) {
      const file = path.join(folder, name);
      if (Date.now() - fs.statSync(file).mtimeMs > ABANDONED_MILLISECONDS) fs.rmSync(file);
    }
  } catch {
    // Another process removed the file first, or the folder cannot be listed.
  }
}

/** Text, bytes, or the parts of a file that is too large to be one array. */
type Content = string | Uint8Array | ArrayBufferView[];

/** One system call writes less than 2 GiB. */
const MAX_WRITE_BYTES = 2 ** 30;

function writeContent(descriptor: number, data: Content): void {
  if (typeof data === 'string') return fs.writeFileSync(descriptor, data);
  for (const { buffer, byteOffset, byteLength } of Array.isArray(data) ? data : [data]) {
    for (let offset = 0; offset < byteLength; offset += MAX_WRITE_BYTES) {
      const length = Math.min(MAX_WRITE_BYTES, byteLength - offset);
      fs.writeFileSync(descriptor, new Uint8Array(buffer, byteOffset + offset, length));
    }
  }
}

function writeInPlace(file: string, data: Content): void {
  const descriptor = fs.openSync(file, 'w');
  try {
    writeContent(descriptor, data);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** The error codes with which Windows refuses to rename over a file that another process has open. */
const FILE_IN_USE = ['EPERM', 'EACCES', 'EBUSY'];
const RENAME_ATTEMPTS = 20;
const RENAME_RETRY_MILLISECONDS = 100;

/** On Windows, waits up to two seconds for a reader or a virus scanner to close the file. */
export function renameWithRetry(from: string, to: string): void {
  for (let attempt = 1; ; attempt++) {
    try {
      return fs.renameSync(from, to);
    } catch (error) {
      const isInUse = process.platform === 'win32' && FILE_IN_USE.includes(codeOf(error) ?? '');
      if (!isInUse || attempt === RENAME_ATTEMPTS) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RENAME_RETRY_MILLISECONDS);
    }
  }
}

function replace(file: string, data: Content, flush: boolean, mode?: number): void {
  removeAbandonedFiles(path.dirname(file));
  const temporary = path.join(path.dirname(file), `.voxmetric-${randomUUID()}.tmp`);
  const descriptor = fs.openSync(temporary, 'wx', mode);
  try {
    try {
      if (mode) fs.fchmodSync(descriptor, mode);
      writeContent(descriptor, data);
      if (flush) fs.fsyncSync(descriptor);
    } finally {
      fs.closeSync(descriptor);
    }
    renameWithRetry(temporary, file);
  } catch (error) {
    fs.rmSync(temporary, { force: true });
    throw error;
  }
}

/** The mode of a file that holds voices or embeddings, which are biometric data. */
export const OWNER_ONLY = 0o600;

/**
 * Writes under a temporary name, then renames. Turn `flush` off for files that can be regenerated. A
 * new file gets the permissions `mode`, and one that exists keeps its own.
 */
export function writeAtomically(file: string, data: Content, flush = true, mode?: number): void {
  makeFolder(path.dirname(file));
  try {
    // Renaming would put a plain file in the place of a link, a pipe or a device.
    const existing = fs.statSync(file, { throwIfNoEntry: false });
    if (existing && !existing.isFile()) writeInPlace(file, data);
    else
      replace(
        existing ? fs.realpathSync(file) : file,
        data,
        flush,
        existing ? existing.mode & 0o777 : mode,
      );
  } catch (error) {
    throw writeError(file, error);
  }
}

export const writePrivately = (file: string, data: Content, flush = true): void =>
  writeAtomically(file, data, flush, OWNER_ONLY);

export function writeJson(file: string, value: unknown): void {
  writeAtomically(file, `${JSON.stringify(value, null, 2)}\n`);
}
