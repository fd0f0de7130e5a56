// Any audio file to 16 kHz mono. Files are recognised by content, never by name.
import { toLatin1 } from '../../core/bytes.js';
import { InputError, messageOf, throwIfAborted } from '../../core/errors.js';
import { keepEventLoopAlive } from '../../core/event-loop.js';
import type { CallOptions } from '../../core/log.js';
import type { Decoded } from './decoded.js';
import { type ChannelChoice, downmix } from './downmix.js';
import { type Format, formatOf, HEAD_BYTES, notAudio, UNKNOWN } from './formats.js';
import {
  checkDuration,
  chunksOf,
  type Decoder,
  MissingFfmpeg,
  type PcmChunk,
  type Source,
} from './source.js';
import { decodeTracks, type TrackDecoder } from './tracks.js';

export const CUT_SHORT = 'cut short: it is shorter than its header says, or ends in mid-stream';

/** Skips ID3 tags and the zeros that pad them. */
function skipId3Tags(source: Source): Source {
  let start = 0;
  for (let head; (head = source.read(start, 10)).length === 10;) {
    if (toLatin1(head, 0, 3) !== 'ID3') break;
    start += 10 + head.subarray(6).reduce((size, byte) => size * 128 + byte, 0);
    for (const chunk of chunksOf(source, start)) {
      const zeros = chunk.findIndex((byte) => byte !== 0);
      start += zeros < 0 ? chunk.length : zeros;
      if (zeros >= 0) break;
    }
  }
  const read: Source['read'] = (at, length) => source.read(start + at, length);
  return { ...source, size: Math.max(0, source.size - start), read };
}

function decodingError(
  error: unknown,
  source: Source,
  format: Format,
  isCutShort: boolean,
): InputError {
  const { file } = source;
  if (format === UNKNOWN && error instanceof MissingFfmpeg)
    return notAudio(
      file,
      `; more formats are read through ffmpeg, which is not ${source.ffmpeg ? 'on the PATH' : 'available here'}`,
    );
  if (error instanceof InputError) return error;
  if (format === UNKNOWN) return notAudio(file);
  const cause = isCutShort ? `it is cut short; ${messageOf(error)}` : messageOf(error);
  return new InputError(`${file}: corrupt ${format.name} (${cause})`, 'bad-audio');
}

export interface DecodeOptions extends ChannelChoice, CallOptions {
  /** Decoding stops with an error once it has given more than this. */
  maxSeconds?: number;
}

/** A decoder's chunks, for as long as the caller wants them. */
async function* supervised(
  decode: Decoder,
  source: Source,
  { signal, onProgress, maxSeconds }: DecodeOptions,
): AsyncGenerator<PcmChunk> {
  let [seconds, position] = [0, 0];
  const read: Source['read'] = (start, length) => source.read((position = start), length);
  for await (const chunk of decode({ ...source, read })) {
    throwIfAborted(signal);
    seconds += chunk.channelData[0]?.length / chunk.sampleRate || 0;
    if (maxSeconds) checkDuration(source.file, seconds, maxSeconds);
    onProgress?.({ label: 'decoding', done: position, total: source.size });
    yield chunk;
  }
}

async function decodeTrack(
  given: Source,
  format: Format,
  options: DecodeOptions,
): Promise<Decoded> {
  let isCutShort = false;
  const source = { ...given, onCutShort: () => void (isCutShort = true) };
  let failure: unknown;
  for (const decode of format.decoders) {
    try {
      isCutShort ||= format.isTruncated?.(source) ?? false;
      const chunks = supervised(decode, source, options);
      const mono = await keepEventLoopAlive(downmix(chunks, source.file, options.channel));
      if (mono.waveform.length > 0) return { ...mono, isCutShort };
      failure = new Error('it holds no samples');
    } catch (error) {
      throwIfAborted(options.signal);
      failure = error;
      if (error instanceof InputError) break;
    }
  }
  throw decodingError(failure, source, format, isCutShort);
}

/** Decodes a file's bytes, whatever they hold. */
export async function decodeSource(tagged: Source, options: DecodeOptions = {}): Promise<Decoded> {
  const source = skipId3Tags(tagged);
  const format = formatOf(source.read(0, HEAD_BYTES), source.file);
  const decode: TrackDecoder = (track, channel, onTracks) =>
    decodeTrack({ ...source, track, onTracks }, format, { ...options, channel });
  return { ...(await decodeTracks(decode, source.file, options)), format: format.name };
}
