// Reading with clear errors, and writing so that a kill or a full disk damages nothing.
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { codeOf, InputError, messageOf, unreadable } from '../core/errors.js';

export function readBytes(file: string): Buffer {
  try {
    return fs.readFileSync(file);
  } catch (error) {
    throw unreadable(file, error);
  }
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

/** Visible entries of a folder, sorted so that results never depend on the file system. */
export function listFolder(folder: string): { files: string[]; folders: string[] } {
  const files: string[] = [];
  const folders: string[] = [];
  try {
    for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
      if (entry.name.startsWith('.') || entry.name === '__MACOSX') continue;
      const linksToFolder = entry.isSymbolicLink() && isFolder(path.join(folder, entry.name));
      (entry.isDirectory() || linksToFolder ? folders : files).push(entry.name);
    }
  } catch (error) {
    throw unreadable(folder, error);
  }
  return { files: files.sort(), folders: folders.sort() };
}

/** Every visible file below a folder. A link back to a folder above it is not followed. */
export function walkFiles(folder: string, above: string[] = []): string[] {
  const { files, folders } = listFolder(folder);
  const real = fs.realpathSync(folder);
  if (above.includes(real)) return [];
  return files
    .map((name) => path.join(folder, name))
    .concat(folders.flatMap((name) => walkFiles(path.join(folder, name), [...above, real])));
}

function unwritable(target: string, error: unknown): Error {
  const isBadPath = ['EEXIST', 'ENOTDIR', 'EISDIR', 'EACCES', 'EROFS'].includes(
    codeOf(error) ?? '',
  );
  return new (isBadPath ? InputError : Error)(`cannot write ${target}: ${messageOf(error)}`);
}

export function makeFolder(folder: string): void {
  try {
    fs.mkdirSync(folder, { recursive: true });
  } catch (error) {
    throw unwritable(folder, error);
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
      if (codeOf(error) !== 'EEXIST') throw unwritable(folder, error);
    }
  }
}

/** Writes under a temporary name, then renames. Turn `flush` off for files that can be remade. */
export function writeAtomically(file: string, data: string | Uint8Array, flush = true): void {
  makeFolder(path.dirname(file));
  const temporary = path.join(path.dirname(file), `.${randomUUID()}.tmp`);
  try {
    const descriptor = fs.openSync(temporary, 'wx');
    try {
      fs.writeFileSync(descriptor, data);
      if (flush) fs.fsyncSync(descriptor);
    } finally {
      fs.closeSync(descriptor);
    }
    fs.renameSync(temporary, file);
  } catch (error) {
    fs.rmSync(temporary, { force: true });
    throw unwritable(file, error);
  }
}

export function writeJson(file: string, value: unknown): void {
  writeAtomically(file, `${JSON.stringify(value, null, 2)}\n`);
}
