// Any audio file to 16 kHz mono. Files are recognised by content, never by name.
import { spawnSync } from 'node:child_process';
import path from 'node:path';
import { codeOf, InputError, messageOf } from '../core/errors.js';
import { warn } from '../core/log.js';
import { addScaled, rms } from '../core/vectors.js';
import { readBytes, readHead } from '../formats/files.js';
import { SAMPLE_RATE } from './limits.js';
import { resample } from './resample.js';
import { plainWav } from './riff.js';

interface Decoded {
  channelData: Float32Array[];
  sampleRate: number;
}

type Decoder = (bytes: Buffer, file: string) => Promise<Decoded>;

const RATE_LIMITS = [2_000, 768_000];

const library =
  (load: () => Promise<{ default: (bytes: Uint8Array) => Decoded | Promise<Decoded> }>): Decoder =>
  async (bytes) =>
    (await load()).default(new Uint8Array(bytes));

const wav: Decoder = (bytes, file) => {
  const { wav, isCutShort } = plainWav(bytes);
  if (isCutShort) warn(`${file}: shorter than its header says; using the audio that is there`);
  return library(() => import('@audio/decode-wav'))(wav, file);
};

const flac: Decoder = async (bytes, file) => {
  const decoded = await library(() => import('@audio/decode-flac'))(bytes, file);
  const [declared, found] = [
    bytes.readUIntBE(21, 5) % 2 ** 36,
    decoded.channelData[0]?.length ?? 0,
  ];
  if (found < declared) throw new Error(`only ${found} of its ${declared} samples can be read`);
  return decoded;
};

/** For codecs whose JavaScript decoders are under the GPL. ffmpeg may open local files only. */
const ffmpeg =
  (container: string): Decoder =>
  (_, file) => {
    const input = [
      '-protocol_whitelist',
      'file',
      '-f',
      container,
      '-i',
      `file:${path.resolve(file)}`,
    ];
    const output = ['-vn', '-c:a', 'pcm_f32le', '-f', 'wav', '-'];
    const run = spawnSync('ffmpeg', ['-nostdin', '-v', 'error', ...input, ...output], {
      maxBuffer: 2 ** 32 - 1,
    });
    if (codeOf(run.error) === 'ENOENT') {
      throw new InputError(
        `${file}: M4A and AAC are read through ffmpeg, which is not on the PATH; install it, or convert the file`,
      );
    }
    if (run.status !== 0)
      throw run.error ?? new Error(String(run.stderr).trim().split('\n').at(-1));
    return wav(run.stdout, file);
  };

/** Patterns over the first bytes, read as Latin-1. */
const FORMATS: [name: string, signature: RegExp, decode: Decoder][] = [
  ['WAV', /^(RIFF|RF64|BW64)....WAVE/s, wav],
  ['FLAC', /^fLaC/, flac],
  ['Opus', /^OggS.*OpusHead/s, library(() => import('./ogg-opus.js'))],
  ['Ogg Vorbis', /^OggS.*vorbis/s, library(() => import('@audio/decode-vorbis'))],
  ['Ogg FLAC', /^OggS.*FLAC/s, library(() => import('@audio/decode-flac'))],
  ['AIFF', /^FORM....AIF[FC]/s, library(() => import('@audio/decode-aiff'))],
  ['WebM', /^.\x45\xdf\xa3/s, library(() => import('@audio/decode-webm'))],
  ['M4A', /^....ftyp/s, ffmpeg('mov')],
  ['AAC', /^\xff[\xf0\xf1\xf8\xf9]/, ffmpeg('aac')],
  ['MP3', /^\xff[\xe2-\xfd]/, library(() => import('@audio/decode-mp3'))],
];

/** Skips ID3 tags and the zeros that pad them. */
function withoutTags(bytes: Buffer): Buffer {
  if (bytes.length < 10 || bytes.toString('latin1', 0, 3) !== 'ID3') return bytes;
  let end = 10 + bytes.subarray(6, 10).reduce((size, byte) => size * 128 + byte, 0);
  while (bytes[end] === 0) end++;
  return withoutTags(bytes.subarray(end));
}

function toMono(channels: Float32Array[]): Float32Array {
  if (channels.length === 1) return channels[0];
  const mix = new Float32Array(channels[0].length);
  for (const channel of channels) addScaled(mix, channel, 1 / channels.length);
  const loudest = channels.reduce((a, b) => (rms(b) > rms(a) ? b : a));
  // Channels of opposite polarity cancel when they are mixed.
  return rms(mix) * channels.length < 0.3 * rms(loudest) ? loudest : mix;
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
export async function decodeAudio(file: string): Promise<Float32Array> {
  const bytes = withoutTags(readBytes(file));
  const [name, , decode] = formatOf(bytes, file);
  const { channelData, sampleRate } = await Promise.resolve()
    .then(() => decode(bytes, file))
    .catch((error: unknown) => {
      throw error instanceof InputError
        ? error
        : new InputError(`${file}: corrupt ${name} (${messageOf(error)})`);
    });
  if (!channelData[0]?.length)
    throw new InputError(`${file}: empty or corrupt ${name}: it holds no samples`);
  if (!(sampleRate >= RATE_LIMITS[0] && sampleRate <= RATE_LIMITS[1])) {
    throw new InputError(
      `${file}: a sample rate of ${sampleRate} Hz is outside ${RATE_LIMITS.join(' to ')}`,
    );
  }
  const mono = toMono(channelData);
  if (!Number.isFinite(rms(mono)))
    throw new InputError(`${file}: corrupt ${name} (it holds NaN or infinite samples)`);
  return resample(mono, Math.round(sampleRate), SAMPLE_RATE);
}
