// An audio file's bytes and its samples, both a piece at a time, so that neither is ever held whole.
import fs from 'node:fs';
import { InputError, unreadable } from '../../core/errors.js';
import { readBytes } from '../../host/files.js';
import { MAX_AUDIO_GIGABYTES, MAX_HOURS } from '../limits.js';

export interface Source {
  file: string;
  size: number;
  /** Returns fewer bytes at the end of the file. */
  read: (start: number, length: number) => Buffer;
  /** Whether `file` can be opened again, which a pipe or bytes in memory cannot. */
  isFile?: boolean;
  /** A decoder calls it on finding that the end is missing. */
  onCutShort?: () => void;
}

export interface Piece {
  channelData: Float32Array[];
  sampleRate: number;
}

export type Decoder = (source: Source) => AsyncIterable<Piece>;

/** Small, because a compressed chunk may decode to a thousand times its size. */
const CHUNK_BYTES = 2 ** 16;

export const sourceOf = (bytes: Buffer, file: string): Source => ({
  file,
  size: bytes.length,
  read: (start, length) => Buffer.from(bytes.subarray(start, start + length)),
});

export async function withSource<T>(file: string, use: (source: Source) => Promise<T>): Promise<T> {
  let descriptor: number;
  try {
    descriptor = fs.openSync(file, 'r');
  } catch (error) {
    throw unreadable(file, error);
  }
  try {
    const stats = fs.fstatSync(descriptor);
    if (stats.size > MAX_AUDIO_GIGABYTES * 1e9)
      throw new InputError(`${file}: larger than the limit of ${MAX_AUDIO_GIGABYTES} GB`);
    // A pipe can be read only once, from start to end.
    if (!stats.isFile()) return await use(sourceOf(readBytes(file), file));
    const read: Source['read'] = (start, length) => {
      const bytes = Buffer.allocUnsafeSlow(Math.max(0, Math.min(length, stats.size - start)));
      return bytes.subarray(0, fs.readSync(descriptor, bytes, 0, bytes.length, start));
    };
    return await use({ file, size: stats.size, read, isFile: true });
  } finally {
    fs.closeSync(descriptor);
  }
}

export function* chunksOf({ read, size }: Source, start = 0, end = size): Generator<Buffer> {
  for (let at = start; at < Math.min(end, size); at += CHUNK_BYTES)
    yield read(at, Math.min(CHUNK_BYTES, end - at));
}

export function checkDuration(file: string, seconds: number): void {
  if (seconds > MAX_HOURS * 3600)
    throw new InputError(`${file}: longer than the limit of ${MAX_HOURS} hours; cut it into parts`);
}

interface StreamDecoder {
  decode(chunk: Uint8Array): Piece;
  flush?(): Piece;
  free(): void;
}

/** Feeds `chunks` to one of the `@audio/decode-*` packages. */
export async function* decodeChunks(
  library: Promise<{ decoder: () => StreamDecoder | Promise<StreamDecoder> }>,
  chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
): AsyncGenerator<Piece> {
  const decoder = await (await library).decoder();
  try {
    for await (const chunk of chunks) yield decoder.decode(new Uint8Array(chunk));
    if (decoder.flush) yield decoder.flush();
  } finally {
    decoder.free();
  }
}
