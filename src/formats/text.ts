// Text files as people save them. Every reader of manifests, lists and recipes starts here.
import iconv from 'iconv-lite';
import { InputError } from '../core/errors.js';
import { warn } from '../core/log.js';
import { readBytes } from './files.js';

const MARKS: [hex: string, encoding: string][] = [
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
];

function wideEncoding(bytes: Buffer): string | undefined {
  const head = bytes.subarray(0, 512);
  const marked = MARKS.find(([hex]) => head.toString('hex').startsWith(hex));
  if (marked) return marked[1];
  const zeros = (parity: number): number =>
    head.filter((byte, i) => byte === 0 && i % 2 === parity).length;
  if (zeros(1) > head.length / 4 && zeros(0) < head.length / 16) return 'utf-16le';
  return zeros(0) > head.length / 4 && zeros(1) < head.length / 16 ? 'utf-16be' : undefined;
}

function decode(bytes: Buffer, file: string): string {
  const wide = wideEncoding(bytes);
  if (wide) return iconv.decode(bytes, wide);
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    const chosen = process.env.VOXMETRIC_ENCODING;
    if (!chosen)
      warn(
        `${file}: not UTF-8, so read as Windows-1252; set VOXMETRIC_ENCODING for another code page`,
      );
    const encoding = chosen || 'windows-1252';
    if (iconv.encodingExists(encoding)) return iconv.decode(bytes, encoding);
    throw new InputError(
      `VOXMETRIC_ENCODING: unknown encoding "${chosen}"; try one like windows-1251 or shift_jis`,
    );
  }
}

/** The file's text, with plain newlines and spaces and no byte-order marks. */
export function readText(file: string): string {
  const text = decode(readBytes(file), file);
  if (text.includes('\0')) throw new InputError(`${file}: not a text file`);
  const end = text.endsWith('\x1a') ? -1 : undefined;
  return text
    .slice(0, end)
    .replace(/\r\n?/g, '\n')
    .replaceAll('\ufeff', '')
    .replaceAll('\u00a0', ' ');
}

export const lineError = (file: string, line: number, cause: string): InputError =>
  new InputError(`${file}, line ${line}: ${cause}`);

/** A path from a text file, with the backslashes of Windows turned round. */
export const forwardSlashes = (location: string): string => location.replaceAll('\\', '/');
