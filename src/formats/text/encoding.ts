// Turns a file's bytes into text. jschardet detects the encoding, and iconv-lite decodes it.
import { isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import type Iconv from 'iconv-lite';
import type * as Jschardet from 'jschardet';
import { InputError } from '../../core/errors.js';
import { warn } from '../../core/log.js';

// Both are slow to load, and UTF-8 needs neither.
const require = <Library>(name: string): Library => createRequire(import.meta.url)(name);
const iconv = (): typeof Iconv => require('iconv-lite');
const jschardet = (): typeof Jschardet => require('jschardet');

const WIDE = ['utf-16', 'utf-32'];

/** A few names in a list are too little text to tell code pages apart, so only one is a candidate. */
const CODE_PAGE = 'windows-1252';

const CANDIDATES = [...WIDE.flatMap((name) => [name, `${name}-le`, `${name}-be`]), CODE_PAGE];

/** ASCII text in UTF-16 is valid UTF-8 too, with a NUL beside each character. */
const isPlainUtf8 = (bytes: Buffer): boolean => isUtf8(bytes) && !bytes.includes(0);

/**
 * One of `WIDE`, the code page, or '' if it is unknown. The byte order is left to iconv-lite,
 * because jschardet takes a list of numbers for Chinese text in the other order.
 */
function detect(bytes: Buffer): string {
  const { encoding } = jschardet().chardet.detect(bytes, { includeEncodings: CANDIDATES });
  return encoding?.toLowerCase().replace(/-[lb]e$/, '') ?? '';
}

/** Names the first line that is not UTF-8. It throws if the text before that line is UTF-8. */
function warnOfCodePage(bytes: Buffer, file: string): void {
  const [valid] = bytes.toString().split('\ufffd', 1);
  const place = `${file}, line ${valid.split(/\r\n?|\n/).length}`;
  if (/\P{ASCII}/u.test(valid))
    throw new InputError(
      `${place}: not UTF-8, though the text before it is; retype it, or name the code page in VOXMETRIC_ENCODING`,
    );
  warn(
    `${place}: not UTF-8, so the file is read as Windows-1252; set VOXMETRIC_ENCODING for another code page`,
  );
}

/** VOXMETRIC_ENCODING applies only to a file that is not UTF-8, UTF-16 or UTF-32. */
export function decodeText(bytes: Buffer, file: string): string {
  if (isPlainUtf8(bytes)) return bytes.toString();
  const detected = detect(bytes);
  const named = WIDE.includes(detected) ? undefined : process.env.VOXMETRIC_ENCODING;
  if (named && !iconv().encodingExists(named))
    throw new InputError(
      `VOXMETRIC_ENCODING: unknown encoding "${named}"; try one like windows-1251 or shift_jis`,
    );
  const encoding = named || detected;
  const text = encoding && iconv().decode(bytes, encoding);
  if (!encoding || text.includes('\0'))
    throw new InputError(
      `${file}: not a text file, or its encoding cannot be detected; save it as UTF-8, or name the encoding in VOXMETRIC_ENCODING`,
    );
  if (!named && detected === CODE_PAGE) warnOfCodePage(bytes, file);
  return text;
}

/** The start of any file as text, with no error or warning. Only its ASCII characters are reliable. */
export function decodeHead(head: Buffer): string {
  const detected = isPlainUtf8(head) ? 'utf-8' : detect(head);
  return WIDE.includes(detected) ? iconv().decode(head, detected) : head.toString();
}
