// Random access to a binary file, so that a large one is never loaded whole.
import fs from 'node:fs';
import { codeOf, InputError, messageOf, unreadable } from '../../core/errors.js';

/** One system call reads less than 2 GiB. */
const MAX_READ_BYTES = 2 ** 30;

export interface BinaryFile {
  size: number;
  /** Returns bytes that have their own ArrayBuffer. Throws if the range is outside the file. */
  read: (start: number, length: number) => Buffer;
}

export const isCount = (value: unknown): value is number =>
  Number.isSafeInteger(value) && (value as number) >= 0;

/** Any error from `parse` becomes an InputError that names the file and the `kind` expected. */
export function parseBinary<T>(file: string, kind: string, parse: (file: BinaryFile) => T): T {
  let descriptor: number | undefined;
  try {
    const open = (descriptor = fs.openSync(file, 'r'));
    const { size } = fs.fstatSync(open);
    const read = (start: number, length: number): Buffer => {
      if (!isCount(start) || !isCount(length) || start + length > size)
        throw new Error('it is truncated');
      const bytes = Buffer.allocUnsafeSlow(length);
      for (let done = 0; done < length;) {
        const part = bytes.subarray(done, done + MAX_READ_BYTES);
        const count = fs.readSync(open, part, 0, part.length, start + done);
        if (count === 0) throw new Error('it is truncated');
        done += count;
      }
      return bytes;
    };
    return parse({ size, read });
  } catch (error) {
    if (error instanceof InputError) throw new InputError(`${file}: ${error.message}`);
    if (/^E[A-Z]+$/.test(codeOf(error) ?? '')) throw unreadable(file, error);
    throw new InputError(`${file}: damaged, or not ${kind} (${messageOf(error)})`);
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}
