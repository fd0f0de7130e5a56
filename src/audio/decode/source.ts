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
  /** The audio track to decode, counted from 1. */
  track?: number;
  /** The decoder of a container calls it with the number of audio tracks, even if it then fails. */
  onTracks?: (count: number) => void;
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

/** Decodes one audio track. `name` is the format's, for messages. */
export type Ffmpeg = (source: Source, name: string, demuxer?: string) => AsyncIterable<PcmChunk>;

export class MissingFfmpeg extends InputError {
  override readonly code = 'unsupported-audio';
}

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

export function checkDuration(file: string, seconds: number, maxSeconds = Infinity): void {
  if (seconds > maxSeconds)
    throw new InputError(`${file}: longer than the limit of ${maxSeconds} s`, 'too-long');
  if (seconds > MAX_HOURS * 3600)
    throw new InputError(
      `${file}: longer than the limit of ${MAX_HOURS} hours; cut it into parts`,
      'too-long',
    );
}

/** A later first timestamp is the clock of a live stream, and players count from it. */
const MAX_LATE_START_SECONDS = 3600;

/** The silence that a player puts before the first timestamp. */
export const lateStartOf = (seconds: number): number =>
  seconds > 0 && seconds <= MAX_LATE_START_SECONDS ? seconds : 0;

export function* silence(seconds: number, like: PcmChunk): Generator<PcmChunk> {
  const { channelData, sampleRate } = like;
  for (let left = Math.round(seconds * sampleRate); left > 0; left -= sampleRate) {
    const zeros = new Float32Array(Math.min(left, sampleRate));
    yield { channelData: channelData.map(() => zeros), sampleRate };
  }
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
