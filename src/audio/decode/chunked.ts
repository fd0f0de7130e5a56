// WAV and AIFF, which are both lists of named chunks. Their decoders get the format and the samples
// alone: they know neither RF64 nor the byte that pads a chunk, and decode trailing tags as sound.
import { concatBytes, fromLatin1, toLatin1, viewOf } from '../../core/bytes.js';
import {
  checkDuration,
  chunksOf,
  decodeChunks,
  type Decoder,
  type PcmChunk,
  type Source,
  throughFfmpeg,
} from './source.js';

/** Lengths from here up are what recorders write into a pipe, before they know the real one. */
const PLACEHOLDER_LENGTH = 0x7fff0000;
const MAX_CHUNKS = 10_000;
const MAX_FORMAT_BYTES = 4096;

interface Chunk {
  start: number;
  size: number;
}

interface Extent {
  start: number;
  end: number;
  isCutShort: boolean;
}

/** The chunks up to where all of `wanted` are found. */
function findChunks(source: Source, wanted: string[], isLittleEndian: boolean): Map<string, Chunk> {
  const found = new Map<string, Chunk>();
  for (let at = 12, i = 0; at + 8 <= source.size && i < MAX_CHUNKS; i++) {
    const head = source.read(at, 8);
    const size = viewOf(head).getUint32(4, isLittleEndian);
    found.set(toLatin1(head, 0, 4), { start: at + 8, size });
    if (wanted.every((id) => found.has(id))) return found;
    at += 8 + size + (size % 2);
  }
  throw new Error('it has no format or no data chunk');
}

/** A chunk with its name, its size and any padding. */
function wholeChunk(source: Source, { start, size }: Chunk): Uint8Array {
  if (size > MAX_FORMAT_BYTES) throw new Error(`its format chunk claims ${size} bytes`);
  return source.read(start - 8, 8 + size + (size % 2));
}

/** Where the samples are. `declared` is their length, or 0 if the header does not say. */
const extentOf = ({ size }: Source, start: number, declared: number): Extent => ({
  start,
  end: declared ? Math.min(start + declared, size) : size,
  isCutShort: start + declared > size,
});

function samplesOf(source: Source, { start, end, isCutShort }: Extent): Iterable<Uint8Array> {
  if (isCutShort) source.onCutShort?.();
  return chunksOf(source, start, end);
}

function* withHeader(
  header: (string | Uint8Array)[],
  chunks: Iterable<Uint8Array>,
): Generator<Uint8Array> {
  yield concatBytes(header.map((part) => (typeof part === 'string' ? fromLatin1(part) : part)));
  yield* chunks;
}

/** The format chunk of a RIFF or RF64 file, and where its samples are. */
export function wavLayout(source: Source): Extent & { format: Uint8Array } {
  const chunks = findChunks(source, ['fmt ', 'data'], true);
  const [long, { start, size }] = [chunks.get('ds64'), chunks.get('data') as Chunk];
  const format = wholeChunk(source, chunks.get('fmt ') as Chunk);
  viewOf(format).setUint32(4, format.length - 8, true);
  const longLength = long && Number(viewOf(source.read(long.start, 16)).getBigUint64(8, true));
  // Between 2 and 4 GB, a length is real if the file holds that much.
  const isRealLength = size < PLACEHOLDER_LENGTH || start + size <= source.size;
  const declared = longLength || (isRealLength && size < 2 ** 32 - 1 ? size : 0);
  return { format, ...extentOf(source, start, declared) };
}

/** Samples as a WAV file with this format chunk would hold them. */
export const decodeSamples = (
  format: Uint8Array,
  samples: Iterable<Uint8Array>,
): AsyncIterable<PcmChunk> =>
  decodeChunks(
    import('@audio/decode-wav'),
    withHeader(['RIFF\0\0\0\0WAVE', format, 'data\0\0\0\0'], samples),
  );

/** PCM, Microsoft's ADPCM, float, A-law, µ-law and IMA ADPCM. */
const BUILT_IN_CODECS = [1, 2, 3, 6, 7, 0x11];
const EXTENSIBLE = 0xfffe;
const CODEC_NAMES: Record<number, string> = {
  0x22: 'TrueSpeech',
  0x31: 'GSM',
  0x45: 'G.726',
  0x50: 'MP2',
  0x55: 'MP3',
  0x64: 'G.726',
  0xff: 'AAC',
  0x28f: 'G.722',
};

export const wav: Decoder = (source) => {
  const { format, ...extent } = wavLayout(source);
  const codec = viewOf(format).getUint16(
    viewOf(format).getUint16(8, true) === EXTENSIBLE ? 32 : 8,
    true,
  );
  if (!BUILT_IN_CODECS.includes(codec)) {
    if (extent.isCutShort) source.onCutShort?.();
    const name = CODEC_NAMES[codec] ?? `the codec 0x${codec.toString(16)}`;
    return throughFfmpeg(source, `${name} in WAV`, 'wav');
  }
  const bytesPerSecond = viewOf(format).getUint32(12, true) * viewOf(format).getUint16(20, true);
  const isCompressed = viewOf(format).getUint16(22, true) < 8;
  if (bytesPerSecond > 0 && !isCompressed)
    checkDuration(source.file, (extent.end - extent.start) / bytesPerSecond);
  return decodeSamples(format, samplesOf(source, extent));
};

/** The decoder takes 8-bit samples as unsigned, and AIFF's are signed. */
function* unsigned(chunks: Iterable<Uint8Array>): Generator<Uint8Array> {
  for (const chunk of chunks) yield chunk.map((byte) => byte ^ 0x80);
}

export const aiff: Decoder = (source) => {
  const chunks = findChunks(source, ['COMM', 'SSND'], false);
  const [common, sound] = [wholeChunk(source, chunks.get('COMM') as Chunk), chunks.get('SSND')];
  const { start, size } = sound as Chunk;
  const head = source.read(start - 8, 16);
  const first = start + 8 + viewOf(head).getUint32(8);
  const extent = {
    ...extentOf(source, start, size > 8 && size < PLACEHOLDER_LENGTH ? size : 0),
    start: first,
  };
  viewOf(head).setUint32(4, Math.min(Math.max(0, extent.end - first) + 8, 2 ** 31 - 1));
  viewOf(head).setUint32(8, 0);
  const codec = toLatin1(common, 26, 30);
  const samples = samplesOf(source, extent);
  if (!/^(|NONE|twos|sowt|fl32|fl64|alaw|ulaw)$/i.test(codec))
    return throughFfmpeg(source, `AIFF compressed as "${codec}"`, 'aiff');
  const isSigned = viewOf(common).getUint16(14) === 8 && /^(|NONE|twos|sowt)$/i.test(codec);
  return decodeChunks(
    import('@audio/decode-aiff'),
    withHeader(
      ['FORM\x7f\x7f\x7f\x7f', source.read(8, 4), common, head],
      isSigned ? unsigned(samples) : samples,
    ),
  );
};
