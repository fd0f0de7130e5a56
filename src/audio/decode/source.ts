// An audio file's bytes and its samples, both in chunks, so that neither is ever held whole.
import { InputError } from '../../core/errors.js';
import { MAX_HOURS } from '../limits.js';

export interface Source {
  file: string;
  size: number;
  /** Returns fewer bytes at the end of the file. */
  read: (start: number, length: number) => Uint8Array;
  /** Whether `file` can be opened again, which a pipe or bytes in memory cannot. */
  isFile?: boolean;
  /** A decoder calls it on finding that the end is missing. */
  onCutShort?: () => void;
  /** Decodes the formats that have no built-in decoder, if the platform has ffmpeg. */
  ffmpeg?: Ffmpeg;
}

export interface PcmChunk {
  channelData: Float32Array[];
  sampleRate: number;
}

export type Decoder = (source: Source) => AsyncIterable<PcmChunk>;

/** Decodes the main audio track. `name` is the format's, for messages. */
export type Ffmpeg = (source: Source, name: string, demuxer?: string) => AsyncIterable<PcmChunk>;

export class MissingFfmpeg extends InputError {}

export const throughFfmpeg: Ffmpeg = (source, name, demuxer) => {
  if (source.ffmpeg) return source.ffmpeg(source, name, demuxer);
  throw new MissingFfmpeg(
    `${source.file}: ${name} is read through ffmpeg, which is not available here; convert the file`,
  );
};

/** Small, because a compressed chunk may decode to a thousand times its size. */
const CHUNK_BYTES = 2 ** 16;

export const sourceOf = (bytes: Uint8Array, file: string): Source => ({
  file,
  size: bytes.length,
  read: (start, length) => new Uint8Array(bytes.subarray(start, start + length)),
});

export function* chunksOf({ read, size }: Source, start = 0, end = size): Generator<Uint8Array> {
  for (let at = start; at < Math.min(end, size); at += CHUNK_BYTES)
    yield read(at, Math.min(CHUNK_BYTES, end - at));
}

export function checkDuration(file: string, seconds: number): void {
  if (seconds > MAX_HOURS * 3600)
    throw new InputError(`${file}: longer than the limit of ${MAX_HOURS} hours; cut it into parts`);
}

interface StreamDecoder {
  decode(chunk: Uint8Array): PcmChunk;
  flush?(): PcmChunk;
  free(): void;
}

/** Feeds `chunks` to one of the `@audio/decode-*` packages. */
export async function* decodeChunks(
  library: Promise<{ decoder: () => StreamDecoder | Promise<StreamDecoder> }>,
  chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
): AsyncGenerator<PcmChunk> {
  const decoder = await (await library).decoder();
  try {
    for await (const chunk of chunks) yield decoder.decode(new Uint8Array(chunk));
    if (decoder.flush) yield decoder.flush();
  } finally {
    decoder.free();
  }
}
