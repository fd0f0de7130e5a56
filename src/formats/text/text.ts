// Text files as people save them. Every reader of manifests, lists and recipes starts here.
import fs from 'node:fs';
import path from 'node:path';
import zlib from 'node:zlib';
import { InputError, messageOf } from '../../core/errors.js';
import { readBytes, readHead } from '../../host/files.js';
import { MAX_TEXT_BYTES, MAX_TEXT_LINES } from '../limits.js';
import { decodeHead, decodeText } from './encoding.js';

function hasTooManyLines(bytes: Buffer): boolean {
  return [0x0a, 0x0d].some((end) => {
    let count = 0;
    for (let at = bytes.indexOf(end); at >= 0; at = bytes.indexOf(end, at + 1))
      if (++count > MAX_TEXT_LINES) return true;
    return false;
  });
}

/** The file's text, unchanged but for a leading byte-order mark. For files that voxmetric wrote. */
export function readExactText(file: string, maxBytes = MAX_TEXT_BYTES): string {
  const bytes = readBytes(file, maxBytes);
  if (bytes.toString('latin1', 0, 4) === 'PK\x03\x04')
    throw new InputError(`${file}: a workbook or an archive, not text; save it as CSV`);
  if (hasTooManyLines(bytes))
    throw new InputError(`${file}: longer than the limit of ${MAX_TEXT_LINES / 1e6} million lines`);
  return decodeText(bytes, file).replace(/^\ufeff/, '');
}

/** The file's text, with plain newlines and spaces and no byte-order marks. */
export function readText(file: string, maxBytes = MAX_TEXT_BYTES): string {
  const text = readExactText(file, maxBytes);
  const end = text.endsWith('\x1a') ? -1 : undefined;
  return text
    .slice(0, end)
    .replace(/\r\n?/g, '\n')
    .replaceAll('\ufeff', '')
    .replaceAll('\u00a0', ' ');
}

export const isGzipped = (head: Buffer): boolean => head[0] === 0x1f && head[1] === 0x8b;

const HEAD_BYTES = 2 ** 15;

/** The first lines that are not blank, to tell what kind of file it is. The last may be truncated. */
export function firstLines(file: string): string[] {
  try {
    let head = readHead(file, HEAD_BYTES);
    if (isGzipped(head))
      head = zlib.gunzipSync(head.subarray(0, HEAD_BYTES / 8), {
        finishFlush: zlib.constants.Z_SYNC_FLUSH,
      });
    return decodeHead(head)
      .split(/[\r\n]+/)
      .map((line) => line.trim())
      .filter(Boolean);
  } catch {
    return []; // The file's reader reports the error.
  }
}

/** The line, counted from 1, of a position in the text. */
export const lineAt = (text: string, position: number): number =>
  text.slice(0, position).split(/\r\n?|\n/).length;

const MAX_CAUSE_CHARACTERS = 2_000;

/** A cause may quote the file, so it is shortened and its control characters are escaped. */
export function lineError(file: string, line: number, cause: string): InputError {
  const half = MAX_CAUSE_CHARACTERS / 2;
  const short = cause.length > 2 * half ? `${cause.slice(0, half)}…${cause.slice(-half)}` : cause;
  const shown = short.replace(/(?![\n\t])\p{Cc}/gu, (code) => JSON.stringify(code).slice(1, -1));
  return new InputError(`${file}, line ${line}: ${shown}`);
}

/** A JSON file that a person may have edited. */
export function readJson(file: string, text = readText(file)): unknown {
  if (text.trim() === '') throw new InputError(`${file}: the file is empty`);
  try {
    return JSON.parse(text);
  } catch (error) {
    const [, cause, position] = /^(.*) in JSON at position (\d+)/.exec(messageOf(error)) ?? [];
    throw cause
      ? lineError(file, lineAt(text, Number(position)), `not valid JSON (${cause})`)
      : new InputError(`${file}: not valid JSON (${messageOf(error).replace(/\s+/g, ' ')})`);
  }
}

/** A path from a text file, with Windows' backslashes replaced by slashes. */
export const forwardSlashes = (location: string): string => location.replaceAll('\\', '/');

/** Resolves a path from a list. It tries both Unicode normal forms: macOS uses NFD, and others NFC. */
export function listedPath(folder: string, name: string): string {
  const plain = forwardSlashes(name);
  // `resolve` returns a rope string, which takes several times the memory until it is flattened.
  const asWritten = Buffer.from(path.resolve(folder, plain)).toString();
  if (!/[^ -~]/.test(plain) || fs.existsSync(asWritten)) return asWritten;
  const forms = ['NFC', 'NFD'].map((form) => path.resolve(folder, plain.normalize(form)));
  return forms.find((form) => fs.existsSync(form)) ?? asWritten;
}
