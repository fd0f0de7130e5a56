// Any audio file to 16 kHz mono. Files are recognised by content, never by name.
import { InputError, messageOf } from '../core/errors.js';
import { readHead } from '../io/files.js';
import { aiff, wav } from './chunked.js';
import { downmix } from './downmix.js';
import { streamAsWav } from './ffmpeg.js';
import { flac } from './flac.js';
import {
  chunksOf,
  decodeChunks,
  type Decoder,
  type Piece,
  type Source,
  withSource,
} from './source.js';

const library =
  (load: () => Parameters<typeof decodeChunks>[0]): Decoder =>
  (source) =>
    decodeChunks(load(), chunksOf(source));

async function* opus(source: Source): AsyncGenerator<Piece> {
  yield* (await import('./ogg-opus.js')).decodeOpus(source);
}

/** For codecs whose JavaScript decoders are under the GPL. */
const ffmpeg =
  (container: string): Decoder =>
  ({ file }) =>
    decodeChunks(import('@audio/decode-wav'), streamAsWav(file, container));

/** Patterns over the first bytes, read as Latin-1. */
const FORMATS: [name: string, signature: RegExp, decode: Decoder][] = [
  ['WAV', /^(RIFF|RF64|BW64)....WAVE/s, wav],
  ['FLAC', /^fLaC/, flac],
  ['Opus', /^OggS.*OpusHead/s, opus],
  ['Ogg Vorbis', /^OggS.*vorbis/s, library(() => import('@audio/decode-vorbis'))],
  ['Ogg FLAC', /^OggS.*FLAC/s, library(() => import('@audio/decode-flac'))],
  ['AIFF', /^FORM....AIF[FC]/s, aiff],
  ['WebM', /^.\x45\xdf\xa3/s, library(() => import('@audio/decode-webm'))],
  ['M4A', /^....ftyp/s, ffmpeg('mov')],
  ['AAC', /^\xff[\xf0\xf1\xf8\xf9]/, ffmpeg('aac')],
  ['MP3', /^\xff[\xe2-\xfd]/, library(() => import('@audio/decode-mp3'))],
];

/** Skips ID3 tags and the zeros that pad them. */
function withoutTags(source: Source): Source {
  let start = 0;
  for (let head; (head = source.read(start, 10)).length === 10;) {
    if (head.toString('latin1', 0, 3) !== 'ID3') break;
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

const HEAD_BYTES = 64;

function formatOf(bytes: Buffer, file: string): (typeof FORMATS)[number] {
  if (bytes.length === 0) throw new InputError(`${file}: the file is empty`);
  const head = bytes.toString('latin1', 0, HEAD_BYTES);
  const format = FORMATS.find(([, signature]) => signature.test(head));
  if (format) return format;
  throw new InputError(
    `${file}: corrupt, or not audio in a known format (${FORMATS.map(([name]) => name).join(', ')})`,
  );
}

/** Throws if the file is missing, empty or in no known format, without reading all of it. */
export function checkLooksLikeAudio(file: string): void {
  const head = readHead(file, HEAD_BYTES);
  if (head.toString('latin1', 0, 3) !== 'ID3') formatOf(head, file);
}

/** Decodes a file, whatever it holds. `loadSpeech` also checks that it is usable as speech. */
export const decodeAudio = (file: string): Promise<Float32Array> =>
  withSource(file, async (tagged) => {
    const source = withoutTags(tagged);
    const [name, , decode] = formatOf(source.read(0, HEAD_BYTES), file);
    try {
      const waveform = await downmix(decode(source), file);
      if (waveform.length > 0) return waveform;
    } catch (error) {
      if (error instanceof InputError) throw error;
      throw new InputError(`${file}: corrupt ${name} (${messageOf(error)})`);
    }
    throw new InputError(`${file}: empty or corrupt ${name}: it holds no samples`);
  });
