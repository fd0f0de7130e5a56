// A file in the cache. Entries are not flushed, so a power cut can leave one with holes. Each block
// therefore ends in a checksum, and a read checks just the blocks that it touches.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { InputError, messageOf } from '../../core/errors.js';
import { warn } from '../../core/log.js';
import { writePrivately } from '../files.js';

const BLOCK_BYTES = 8192;
const CHECKSUM_BYTES = 8;
const READ_BYTES = 2 ** 20;

export interface Entry {
  /** In bytes. */
  length: number;
  read: (start?: number, count?: number) => ArrayBuffer;
  readInto: (target: Uint8Array, start: number) => void;
}

/** It covers the name, length and block index too, so a swapped or shortened entry fails at any block. */
const checksum = (file: string, length: number, block: number, bytes: Uint8Array): Buffer =>
  createHash('sha1')
    .update(`${path.basename(file)} ${length} ${block}\n`)
    .update(bytes)
    .digest()
    .subarray(0, CHECKSUM_BYTES);

function writeEntry(file: string, bytes: Uint8Array, blockBytes: number): void {
  const parts: Uint8Array[] = [];
  for (let block = 0; block * blockBytes < bytes.length; block++) {
    const part = bytes.subarray(block * blockBytes, (block + 1) * blockBytes);
    parts.push(part, checksum(file, bytes.length, block, part));
  }
  try {
    writePrivately(file, Buffer.concat(parts), false);
  } catch (error) {
    throw new (error instanceof InputError ? InputError : Error)(
      `${messageOf(error)}; VOXMETRIC_CACHE moves the cache`,
    );
  }
}

let staging = Buffer.alloc(0);

/** Its `read` throws on damage. */
function storedEntry(file: string, descriptor: number, blockBytes: number): Entry {
  const stride = blockBytes + CHECKSUM_BYTES;
  const { size } = fs.fstatSync(descriptor);
  const length = size - CHECKSUM_BYTES * Math.ceil(size / stride);
  const readInto = (target: Uint8Array, start: number): void => {
    const count = target.length;
    if (length <= 0 || start + count > length) throw new Error('truncated');
    const [first, end] = [Math.floor(start / blockBytes), Math.ceil((start + count) / blockBytes)];
    // Entries pass through one small buffer, because allocating memory costs more than reading.
    const blocksPerRead = Math.min(end - first, Math.ceil(READ_BYTES / blockBytes));
    if (staging.length < blocksPerRead * stride)
      staging = Buffer.allocUnsafe(blocksPerRead * stride);
    const stored = staging.subarray(0, blocksPerRead * stride);
    let filled = 0;
    for (let block = first; block < end; block++) {
      const offset = ((block - first) % blocksPerRead) * stride;
      if (offset === 0) filled = fs.readSync(descriptor, stored, 0, stored.length, block * stride);
      const whole = stored.subarray(offset, Math.min(filled, offset + stride));
      const part = whole.subarray(0, -CHECKSUM_BYTES);
      if (!checksum(file, length, block, part).equals(whole.subarray(-CHECKSUM_BYTES)))
        throw new Error('wrong checksum');
      const at = block * blockBytes - start;
      target.set(part.subarray(Math.max(0, -at), count - at), Math.max(0, at));
    }
  };
  const read = (start = 0, count = length - start): ArrayBuffer => {
    const result = new Uint8Array(count);
    readInto(result, start);
    return result.buffer;
  };
  return { length, read, readInto };
}

/**
 * Returns what `use` reads from the entry. If the entry is missing or damaged, `make` computes it and
 * `use` is called again, so `use` must have no side effects. `make` must return at least one byte.
 * Larger blocks suit an entry that is always read whole.
 */
export async function fromCache<T>(
  file: string,
  make: () => Promise<ArrayBufferView>,
  use: (entry: Entry) => T,
  blockBytes = BLOCK_BYTES,
): Promise<T> {
  let descriptor: number | undefined;
  try {
    descriptor = fs.openSync(file, 'r');
    return use(storedEntry(file, descriptor, blockBytes));
  } catch {
    if (descriptor !== undefined) warn(`${file}: damaged, so it is made again`);
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
  const { buffer, byteOffset, byteLength: length } = await make();
  const bytes = new Uint8Array(buffer, byteOffset, length);
  writeEntry(file, bytes, blockBytes);
  return use({
    length,
    read: (start = 0, count = length - start) => bytes.slice(start, start + count).buffer,
    readInto: (target, start) => target.set(bytes.subarray(start, start + target.length)),
  });
}

/** A whole entry, read on another thread while the caller goes on. Undefined if it is missing or damaged. */
export async function readInBackground(
  file: string,
  blockBytes: number,
): Promise<Uint8Array | undefined> {
  let descriptor: number | undefined;
  try {
    descriptor = fs.openSync(file, 'r');
    const { size } = fs.fstatSync(descriptor);
    const count = Math.ceil(size / (blockBytes + CHECKSUM_BYTES));
    const bytes = new Uint8Array(size - CHECKSUM_BYTES * count);
    const blocks = Array.from({ length: count }, (_, i) => [
      bytes.subarray(i * blockBytes, (i + 1) * blockBytes),
      new Uint8Array(CHECKSUM_BYTES),
    ]);
    // What a failed read leaves out fails its checksum.
    await new Promise((resolve) => fs.readv(descriptor as number, blocks.flat(), resolve));
    const isIntact = blocks.every(([part, sum], i) =>
      checksum(file, bytes.length, i, part).equals(sum),
    );
    return isIntact && count > 0 ? bytes : undefined;
  } catch {
    return undefined;
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}
