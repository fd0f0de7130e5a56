// NIST SPHERE, the format of TIMIT, Switchboard and the SRE corpora: a header of text, then samples.
import { concatBytes, fromLatin1, toLatin1, viewOf } from '../../core/bytes.js';
import { decodeSamples } from './chunked.js';
import { checkDuration, chunksOf, type Decoder, type Source, throughFfmpeg } from './source.js';

const MAX_HEADER_BYTES = 2 ** 20;

/** Each coding's number in a WAV header. */
const CODINGS = new Map([
  ['pcm', 1],
  ['alaw', 6],
  ['ulaw', 7],
  ['mu-law', 7],
]);

function readHeader(source: Source): { start: number; fields: Map<string, string> } {
  const start = Number(toLatin1(source.read(8, 8)));
  if (!(Number.isInteger(start) && start >= 16 && start <= MAX_HEADER_BYTES))
    throw new Error('its header has no length');
  const lines = toLatin1(source.read(0, start)).split('end_head')[0].split('\n');
  const rows = lines.map((line) => line.trim().split(/\s+/));
  return { start, fields: new Map(rows.map(([name, , ...value]) => [name, value.join(' ')])) };
}

/** Converts samples to WAV's layout: little-endian, and unsigned if they have 8 bits. */
function* inWavOrder(chunks: Iterable<Uint8Array>, width: number): Generator<Uint8Array> {
  let rest = new Uint8Array();
  for (const chunk of chunks) {
    const bytes = concatBytes([rest, chunk]);
    const whole = bytes.length - (bytes.length % width);
    if (width === 1) for (let i = 0; i < whole; i++) bytes[i] ^= 0x80;
    else if (width === 2)
      for (let i = 0; i < whole; i += 2) [bytes[i], bytes[i + 1]] = [bytes[i + 1], bytes[i]];
    else for (let i = 0; i < whole; i += width) bytes.subarray(i, i + width).reverse();
    yield bytes.subarray(0, whole);
    rest = bytes.subarray(whole);
  }
}

export const sphere: Decoder = (source) => {
  const { start, fields } = readHeader(source);
  const coding = fields.get('sample_coding')?.toLowerCase() ?? 'pcm';
  const tag = CODINGS.get(coding);
  if (!tag) return throughFfmpeg(source, `NIST SPHERE coded as "${coding}"`, 'nistsphere');
  const count = (name: string, max: number, fallback?: number): number => {
    const value = Number(fields.get(name) ?? fallback);
    if (value >= 1 && value <= max) return Math.round(value);
    throw new Error(`its header has no valid ${name}`);
  };
  const width = count('sample_n_bytes', 4, tag === 1 ? 2 : 1);
  const [rate, channels] = [count('sample_rate', 1e6), count('channel_count', 64, 1)];
  const end =
    start + (Number(fields.get('sample_count')) * width * channels || source.size - start);
  // Some corpora count the samples of all channels together.
  if (end > source.size && end - start !== (source.size - start) * channels) source.onCutShort?.();
  checkDuration(source.file, (Math.min(end, source.size) - start) / (rate * width * channels));

  const format = fromLatin1(`fmt \x10${'\0'.repeat(19)}`);
  viewOf(format).setUint16(8, tag, true);
  viewOf(format).setUint16(10, channels, true);
  viewOf(format).setUint32(12, rate, true);
  viewOf(format).setUint32(16, rate * width * channels, true);
  viewOf(format).setUint16(20, width * channels, true);
  viewOf(format).setUint16(22, 8 * width, true);
  const chunks = chunksOf(source, start, end);
  const isBigEndian = /^[1-3]/.test(fields.get('sample_byte_format') ?? '');
  const differs = tag === 1 && (width === 1 || isBigEndian);
  return decodeSamples(format, differs ? inWavOrder(chunks, width) : chunks);
};
