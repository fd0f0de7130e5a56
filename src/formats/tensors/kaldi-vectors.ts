// Kaldi's tables of vectors: an archive (ark), binary or text, or a script (scp) that points into some.
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { readHead } from '../../host/files.js';
import { isBlank, isComment, readRows } from '../text/rows.js';
import { lineError, listedPath } from '../text/text.js';
import { type BinaryFile, parseBinary } from './binary-file.js';

const KIND = 'a Kaldi archive of vectors';
const MAX_KEY_BYTES = 4096;
const BINARY_HEADER = '\0B';

interface Entry {
  vector: Float32Array;
  end: number;
}

/** The bytes from `start` to the first `delimiter`, which must come within about `maxBytes`. */
function readUntil(
  { read, size }: BinaryFile,
  start: number,
  delimiter: string,
  maxBytes: number,
): Buffer {
  for (let length = 256; ; length *= 8) {
    const bytes = read(start, Math.min(length, size - start));
    const at = bytes.indexOf(delimiter);
    if (at >= 0) return bytes.subarray(0, at + 1);
    if (bytes.length < length) throw new Error('it is truncated');
    if (length > maxBytes) throw new Error(`no "${delimiter}" follows byte ${start}`);
  }
}

/** A type such as `FV `, each size as a byte 4 and an int32, then the numbers. */
function readBinaryEntry({ read }: BinaryFile, start: number): Entry {
  const type = read(start, 3).toString('latin1');
  if (!/^[FD][VM] $/.test(type))
    throw new InputError(
      `holds ${type.startsWith('CM') ? 'compressed matrices' : 'something other than real numbers'}, not one vector for each id`,
    );
  const rank = type[1] === 'V' ? 1 : 2;
  const sizes = read(start + 3, 5 * rank);
  const length = sizes.readInt32LE(5 * rank - 4);
  if (rank === 2 && sizes.readInt32LE(1) !== 1)
    throw new InputError(
      `holds a matrix of ${sizes.readInt32LE(1)} rows, not one vector for each id`,
    );
  const first = start + 3 + sizes.length;
  const { buffer, byteLength } = read(first, length * (type[0] === 'F' ? 4 : 8));
  const vector =
    type[0] === 'F' ? new Float32Array(buffer) : Float32Array.from(new Float64Array(buffer));
  return { vector, end: first + byteLength };
}

function parseText(text: string): Float32Array | undefined {
  const body = /^\s*\[([^[\]]*)\]\s*$/.exec(text)?.[1].trim();
  if (!body || body.includes('\n')) return undefined;
  const vector = Float32Array.from(body.split(/\s+/), Number);
  return vector.some(Number.isNaN) ? undefined : vector;
}

function readEntry(file: BinaryFile, start: number): Entry {
  if (file.read(start, 2).toString('latin1') === BINARY_HEADER)
    return readBinaryEntry(file, start + 2);
  const text = readUntil(file, start, ']', 1e6);
  const vector = parseText(text.toString());
  if (!vector) throw new Error(`there is no vector at byte ${start}`);
  return { vector, end: start + text.length };
}

function readBinaryArchive(file: string): Map<string, Float32Array> {
  return parseBinary(file, KIND, (archive) => {
    const vectors = new Map<string, Float32Array>();
    for (let at = 0; at < archive.size;) {
      const word = readUntil(archive, at, ' ', MAX_KEY_BYTES);
      const key = word.toString().trim().normalize();
      if (vectors.has(key)) throw new InputError(`"${key}" is listed twice`);
      const { vector, end } = readEntry(archive, at + word.length);
      vectors.set(key, vector);
      at = end;
    }
    return vectors;
  });
}

/** Paths are relative to the Kaldi recipe, a few folders above the scp file. A moved ark may be beside it. */
function findArchive(script: string, name: string): string {
  const folder = path.dirname(script);
  const candidates = ['.', ...[0, 1, 2, 3, 4].map((up) => path.join(folder, '../'.repeat(up)))]
    .map((base) => listedPath(base, name))
    .concat(path.join(folder, path.win32.basename(name)));
  return candidates.find((candidate) => fs.existsSync(candidate)) ?? candidates[0];
}

/** Each line is an id, then a vector in brackets or an archive and an offset. */
function readScriptOrText(file: string): Map<string, Float32Array> {
  const vectors = new Map<string, Float32Array>();
  const archives = new Map<string, [key: string, offset: number][]>();
  for (const [i, row] of readRows(file).entries()) {
    if (isBlank(row) || isComment(row)) continue;
    const [, id, rest = ''] = /^(\S+)\s*(.*)$/s.exec(row.trim()) as string[];
    const key = id.normalize();
    if (vectors.has(key)) throw lineError(file, i + 1, `"${key}" is listed twice`);
    const [, archive, offset] = /^([^[|]+):(\d+)$/.exec(rest) ?? [];
    const vector = archive ? new Float32Array() : parseText(rest);
    if (!vector)
      throw lineError(
        file,
        i + 1,
        'expected an id, then a vector such as "[ 0.1 0.2 ]" or an offset such as "xvector.ark:12"',
      );
    vectors.set(key, vector);
    if (archive && !archives.get(archive)?.push([key, Number(offset)]))
      archives.set(archive, [[key, Number(offset)]]);
  }
  for (const [name, entries] of archives) {
    parseBinary(findArchive(file, name), KIND, (archive) => {
      for (const [key, offset] of entries) vectors.set(key, readEntry(archive, offset).vector);
    });
  }
  return vectors;
}

const headOf = (file: string): string => readHead(file, MAX_KEY_BYTES).toString('latin1');
const isBinary = (head: string): boolean => /^[^\s\0]+ \0B/.test(head);

export function looksLikeKaldiVectors(file: string): boolean {
  const head = headOf(file);
  return /\.(ark|scp)$/i.test(file) || isBinary(head) || /^[^\s\0{]+ +(\[ |\S+:\d+\s)/.test(head);
}

/** The vectors by id, in the file's order. */
export function readKaldiVectors(file: string): Map<string, Float32Array> {
  const vectors = isBinary(headOf(file)) ? readBinaryArchive(file) : readScriptOrText(file);
  if (vectors.size === 0) throw new InputError(`${file}: the file is empty`);
  return vectors;
}
