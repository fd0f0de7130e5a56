// The audio formats, which are recognised by content. What we cannot decode goes to ffmpeg.
import { toLatin1 } from '../../core/bytes.js';
import { InputError } from '../../core/errors.js';
import { aiff, wav } from './chunked.js';
import { flac } from './flac.js';
import {
  chunksOf,
  decodeChunks,
  type Decoder,
  type Piece,
  type Source,
  throughFfmpeg,
} from './source.js';
import { sphere } from './sphere.js';
import { adtsIsCut, matroskaIsCut, mp3IsCut, mp4IsCut, oggIsCut } from './truncation.js';

export interface Format {
  name: string;
  /** A pattern over the first bytes, read as Latin-1. */
  signature: RegExp;
  /** Tried in turn, until one gives sound. */
  decoders: Decoder[];
  /** For formats whose decoders do not tell. */
  isCut?: (source: Source) => boolean;
}

export const HEAD_BYTES = 512;

const library =
  (load: () => Parameters<typeof decodeChunks>[0]): Decoder =>
  (source) =>
    decodeChunks(load(), chunksOf(source));

async function* opus(source: Source): AsyncGenerator<Piece> {
  yield* (await import('./ogg-opus.js')).decodeOpus(source);
}

const ffmpeg =
  (name: string, demuxer?: string): Decoder =>
  (source) =>
    throughFfmpeg(source, name, demuxer);

const own = (
  name: string,
  signature: RegExp,
  decoder: Decoder,
  isCut?: Format['isCut'],
): Format => ({
  name,
  signature,
  decoders: [decoder],
  isCut,
});

const foreign = (
  name: string,
  signature: RegExp,
  demuxer: string,
  isCut?: Format['isCut'],
): Format => own(name, signature, ffmpeg(name, demuxer), isCut);

const FORMATS: Format[] = [
  own('WAV', /^(RIFF|RF64|BW64)....WAVE/s, wav),
  own('FLAC', /^fLaC/, flac),
  own('Opus', /^OggS.{24,40}OpusHead/s, opus, oggIsCut),
  own(
    'Ogg Vorbis',
    /^OggS.{24,40}vorbis/s,
    library(() => import('@audio/decode-vorbis')),
    oggIsCut,
  ),
  own(
    'Ogg FLAC',
    /^OggS.{24,40}FLAC/s,
    library(() => import('@audio/decode-flac')),
    oggIsCut,
  ),
  own('AIFF', /^FORM....AIF[FC]/s, aiff),
  own('NIST SPHERE', /^NIST_1A/, sphere),
  {
    name: 'WebM',
    signature: /^.\x45\xdf\xa3/s,
    decoders: [
      library(() => import('@audio/decode-webm')),
      ffmpeg('Matroska with a codec other than Opus and Vorbis', 'matroska'),
    ],
    isCut: matroskaIsCut,
  },
  // The JavaScript decoders of AAC are under the GPL.
  foreign('M4A', /^....(ftyp|moov|mdat|wide)/s, 'mov', mp4IsCut),
  foreign('AAC', /^\xff[\xf0\xf1\xf8\xf9]/, 'aac', adtsIsCut),
  own(
    'MP3',
    /^\xff[\xe2-\xfd]/,
    library(() => import('@audio/decode-mp3')),
    mp3IsCut,
  ),
  foreign('Speex', /^OggS.{24,40}Speex/s, 'ogg', oggIsCut),
  foreign('Ogg video', /^OggS/, 'ogg', oggIsCut),
  foreign('AMR', /^#!AMR/, 'amr'),
  foreign('WMA', /^0&\xb2u\x8ef\xcf/, 'asf'),
  foreign('CAF', /^caff/, 'caf'),
  foreign('Sun AU', /^\.snd/, 'au'),
  foreign('Wave64', /^riff\.\x91\xcf/, 'w64'),
  foreign('big-endian WAV', /^RIFX....WAVE/s, 'wav'),
  foreign('AVI', /^RIFF....AVI /s, 'avi'),
  foreign('WavPack', /^wvpk/, 'wv'),
  foreign("Monkey's Audio", /^MAC /, 'ape'),
  foreign('True Audio', /^TTA1/, 'tta'),
  foreign('Shorten', /^ajkg/, 'shn'),
  foreign('FLV', /^FLV/, 'flv'),
  foreign('Creative Voice', /^Creative Voice File/, 'voc'),
  foreign('RealMedia', /^\.(RMF|ra\xfd)/, 'rm'),
  // eslint-disable-next-line no-control-regex
  own('AC-3', /^\x0b\x77/, ffmpeg('AC-3')),
  own('MPEG-TS', /^G.{187}G.{187}G/s, ffmpeg('MPEG-TS')),
];

/** Whatever else ffmpeg may make of the bytes. */
export const UNKNOWN: Format = own('audio', /^/, ffmpeg('any other format'));

export const notAudio = (file: string, hint = ''): InputError =>
  new InputError(`${file}: corrupt, or not audio in a known format${hint}`);

export function formatOf(bytes: Uint8Array, file: string): Format {
  if (bytes.length === 0) throw new InputError(`${file}: the file is empty`);
  const head = toLatin1(bytes, 0, HEAD_BYTES);
  const format = FORMATS.find(({ signature }) => signature.test(head));
  if (format) return format;
  if (/^[\t\n\r -~]*$/.test(head)) throw notAudio(file, ': it is text');
  return UNKNOWN;
}
