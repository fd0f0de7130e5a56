// The audio formats, which are recognised by content. What we cannot decode goes to ffmpeg.
import { toLatin1 } from '../../core/bytes.js';
import { InputError } from '../../core/errors.js';
import { aiff, wav } from './chunked.js';
import { chunksOf, decodeChunks, type Decoder, type Source, throughFfmpeg } from './source.js';
import {
  isAdtsTruncated,
  isMatroskaTruncated,
  isMp3Truncated,
  isMp4Truncated,
  isOggTruncated,
} from './truncation.js';

export interface Format {
  name: string;
  /** A pattern over the first bytes, read as Latin-1. */
  signature: RegExp;
  /** Tried in turn, until one gives sound. */
  decoders: Decoder[];
  /** For formats whose decoders do not report truncation. */
  isTruncated?: (source: Source) => boolean;
}

export const HEAD_BYTES = 512;

const library =
  (load: () => Parameters<typeof decodeChunks>[0]): Decoder =>
  (source) =>
    decodeChunks(load(), chunksOf(source));

/** Loaded on first use, as every module adds to the start of a command. */
const lazy = (load: () => Promise<Decoder>): Decoder =>
  async function* (source) {
    yield* (await load())(source);
  };

const opus = lazy(async () => (await import('./ogg-opus.js')).decodeOpus);
const flac = lazy(async () => (await import('./flac.js')).flac);
const webm = lazy(async () => (await import('./matroska.js')).webm);
const sphere = lazy(async () => (await import('./sphere.js')).sphere);

/** The decoder gives two channels even for a file whose header says mono. */
const mp3: Decoder = async function* (source) {
  const isMono = source.read(3, 1)[0] >> 6 === 3;
  for await (const chunk of decodeChunks(import('@audio/decode-mp3'), chunksOf(source))) {
    const [left, right] = chunk.channelData;
    yield isMono && left?.every((x, i) => x === right[i])
      ? { ...chunk, channelData: [left] }
      : chunk;
  }
};

const ffmpeg =
  (name: string, demuxer?: string): Decoder =>
  (source) =>
    throughFfmpeg(source, name, demuxer);

const defineFormat = (
  name: string,
  signature: RegExp,
  decoder: Decoder,
  isTruncated?: Format['isTruncated'],
): Format => ({
  name,
  signature,
  decoders: [decoder],
  isTruncated,
});

const ffmpegFormat = (
  name: string,
  signature: RegExp,
  demuxer: string,
  isTruncated?: Format['isTruncated'],
): Format => defineFormat(name, signature, ffmpeg(name, demuxer), isTruncated);

const oggFormat = (
  name: string,
  signature: RegExp,
  decoder: Decoder,
  clockRate?: number,
): Format => ({
  name,
  signature,
  decoders: [
    lazy(async () => (await import('./ogg-gaps.js')).unlessGaps(decoder, clockRate)),
    ffmpeg(`${name} with gaps or damage`, 'ogg'),
  ],
  isTruncated: isOggTruncated,
});

const FORMATS: Format[] = [
  defineFormat('WAV', /^(RIFF|RF64|BW64)....WAVE/s, wav),
  defineFormat('FLAC', /^fLaC/, flac),
  // The first pages of all streams come before any other page.
  // eslint-disable-next-line no-control-regex
  ffmpegFormat('Ogg with several streams', /^OggS.{24,400}OggS\0\x02/s, 'ogg', isOggTruncated),
  oggFormat('Opus', /^OggS.{24,40}OpusHead/s, opus, 48_000),
  oggFormat(
    'Ogg Vorbis',
    /^OggS.{24,40}vorbis/s,
    library(() => import('@audio/decode-vorbis')),
  ),
  oggFormat(
    'Ogg FLAC',
    /^OggS.{24,40}FLAC/s,
    library(() => import('@audio/decode-flac')),
  ),
  defineFormat('AIFF', /^FORM....AIF[FC]/s, aiff),
  defineFormat('NIST SPHERE', /^NIST_1A/, sphere),
  {
    name: 'WebM',
    signature: /^.\x45\xdf\xa3/s,
    decoders: [webm, ffmpeg('Matroska other than plain Opus and Vorbis', 'matroska')],
    isTruncated: isMatroskaTruncated,
  },
  // The JavaScript decoders of AAC are under the GPL.
  ffmpegFormat('M4A', /^....(ftyp|moov|mdat|wide)/s, 'mov', isMp4Truncated),
  ffmpegFormat('AAC', /^\xff[\xf0\xf1\xf8\xf9]/, 'aac', isAdtsTruncated),
  defineFormat('MP3', /^\xff[\xe2-\xfd]/, mp3, isMp3Truncated),
  ffmpegFormat('Speex', /^OggS.{24,40}Speex/s, 'ogg', isOggTruncated),
  ffmpegFormat('Ogg video', /^OggS/, 'ogg', isOggTruncated),
  ffmpegFormat('AMR', /^#!AMR/, 'amr'),
  ffmpegFormat('WMA', /^0&\xb2u\x8ef\xcf/, 'asf'),
  ffmpegFormat('CAF', /^caff/, 'caf'),
  ffmpegFormat('Sun AU', /^\.snd/, 'au'),
  ffmpegFormat('Wave64', /^riff\.\x91\xcf/, 'w64'),
  ffmpegFormat('big-endian WAV', /^RIFX....WAVE/s, 'wav'),
  ffmpegFormat('AVI', /^RIFF....AVI /s, 'avi'),
  ffmpegFormat('WavPack', /^wvpk/, 'wv'),
  ffmpegFormat("Monkey's Audio", /^MAC /, 'ape'),
  ffmpegFormat('True Audio', /^TTA1/, 'tta'),
  ffmpegFormat('Shorten', /^ajkg/, 'shn'),
  ffmpegFormat('FLV', /^FLV/, 'flv'),
  ffmpegFormat('Creative Voice', /^Creative Voice File/, 'voc'),
  ffmpegFormat('RealMedia', /^\.(RMF|ra\xfd)/, 'rm'),
  // eslint-disable-next-line no-control-regex
  defineFormat('AC-3', /^\x0b\x77/, ffmpeg('AC-3')),
  defineFormat('MPEG-TS', /^G.{187}G.{187}G/s, ffmpeg('MPEG-TS')),
];

/** The fallback, which lets ffmpeg probe the bytes. */
export const UNKNOWN: Format = defineFormat('audio', /^/, ffmpeg('any other format'));

export const notAudio = (file: string, hint = ''): InputError =>
  new InputError(`${file}: corrupt, or not audio in a known format${hint}`, 'bad-audio');

export function formatOf(bytes: Uint8Array, file: string): Format {
  if (bytes.length === 0) throw new InputError(`${file}: the file is empty`, 'bad-audio');
  const head = toLatin1(bytes, 0, HEAD_BYTES);
  const format = FORMATS.find(({ signature }) => signature.test(head));
  if (format) return format;
  if (/^[\t\n\r -~]*$/.test(head)) throw notAudio(file, ': it is text');
  return UNKNOWN;
}
