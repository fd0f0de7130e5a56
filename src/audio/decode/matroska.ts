// WebM with Opus or Vorbis. The decoder knows neither a second track nor timestamps, so it is handed
// the blocks of one track, and silence is put where the times of those blocks leave a gap.
import { concatBytes, fromLatin1, toLatin1 } from '../../core/bytes.js';
import { checkDuration, lateStartOf, type PcmChunk, silence, type Source } from './source.js';

const ID = {
  segment: 0x18538067,
  info: 0x1549a966,
  timestampScale: 0x2ad7b1,
  tracks: 0x1654ae6b,
  trackEntry: 0xae,
  trackNumber: 0xd7,
  trackType: 0x83,
  codec: 0x86,
  cluster: 0x1f43b675,
  timestamp: 0xe7,
  blockGroup: 0xa0,
  block: 0xa1,
  simpleBlock: 0xa3,
};
/** These are entered, not skipped, since a live recording gives them no size. */
const PARENTS = [ID.segment, ID.info, ID.tracks, ID.cluster, ID.blockGroup];
const AUDIO_TYPE = 2;
const LACING_FLAGS = 0x06;
const WINDOW_BYTES = 2 ** 16;

/** A shorter gap is jitter, or the packets that the decoder holds back. */
const MIN_GAP_SECONDS: Record<string, number> = { A_OPUS: 0.1, A_VORBIS: 0.3 };

interface Element {
  id: number;
  /** Where its header, its content and the next element start. */
  at: number;
  start: number;
  end: number;
}

type Read = Source['read'];

const integerOf = (bytes: Uint8Array): number => bytes.reduce((sum, byte) => sum * 256 + byte, 0);

/** The leading zeros of an EBML number give its width, and a set bit follows them. */
const widthOf = (first = 0): number => Math.clz32(first) - 23;

function variableInteger(bytes: Uint8Array): number {
  const width = widthOf(bytes[0]);
  const first = bytes[0] & (0xff >> width);
  return first * 256 ** (width - 1) + integerOf(bytes.subarray(1, width));
}

/** Blocks are small, so they are sliced from larger reads. */
function buffered({ read }: Source): Read {
  let [at, window]: [number, Uint8Array] = [0, new Uint8Array(0)];
  return (start, length) => {
    if (start < at || start + length > at + window.length)
      [at, window] = [start, read(start, Math.max(length, WINDOW_BYTES))];
    return window.subarray(start - at, start - at + length);
  };
}

function* elementsIn(read: Read, from: number, to: number, onCut?: () => void): Generator<Element> {
  // What follows a whole segment need not be Matroska.
  for (let [at, segmentEnd] = [from, Infinity]; at < to;) {
    const head = read(at, 12);
    const idWidth = widthOf(head[0]);
    const [id, sizeWidth] = [integerOf(head.subarray(0, idWidth)), widthOf(head[idWidth])];
    const start = at + idWidth + sizeWidth;
    const end = start + variableInteger(head.subarray(idWidth));
    const next = PARENTS.includes(id) ? start : end;
    if (idWidth > 4 || sizeWidth > 8 || next > to) return at < segmentEnd ? onCut?.() : undefined;
    if (id === ID.segment) segmentEnd = sizeWidth === 1 ? Infinity : end;
    yield { id, at, start, end };
    at = next;
  }
}

interface Track {
  number: number;
  codec: string;
  entry: Uint8Array;
}

function audioTracksOf(read: Read, size: number): Track[] {
  const tracks: Track[] = [];
  for (const { id, at, start, end } of elementsIn(read, 0, size)) {
    if (id === ID.cluster) break;
    if (id !== ID.trackEntry) continue;
    const fields = [...elementsIn(read, start, end)];
    const [number, type, codec] = [ID.trackNumber, ID.trackType, ID.codec].map((wanted) => {
      const field = fields.find((each) => each.id === wanted);
      return field ? read(field.start, field.end - field.start) : new Uint8Array(0);
    });
    if (integerOf(type) !== AUDIO_TYPE) continue;
    const name = toLatin1(codec).replace(/\0+$/, '');
    tracks.push({ number: integerOf(number), codec: name, entry: read(at, end - at) });
  }
  return tracks;
}

/** The blocks of one track, each with the time at which a player plays it. */
function* blocksOf(
  read: Read,
  { size, onCutShort }: Source,
  track: number,
): Generator<{ seconds: number; bytes: Uint8Array }> {
  let [tickSeconds, clusterTicks] = [1e-3, 0];
  let origin: number | undefined;
  for (const { id, at, start, end } of elementsIn(read, 0, size, onCutShort)) {
    if (id === ID.timestampScale) tickSeconds = integerOf(read(start, end - start)) / 1e9;
    if (id === ID.timestamp) clusterTicks = integerOf(read(start, end - start));
    if (id !== ID.block && id !== ID.simpleBlock) continue;
    const head = read(start, 11);
    const [high, low, flags] = head.subarray(widthOf(head[0]));
    const seconds = (clusterTicks + (((high << 24) >> 16) | low)) * tickSeconds;
    origin ??= seconds - lateStartOf(seconds);
    if (variableInteger(head) !== track) continue;
    if (flags & LACING_FLAGS) throw new Error('its blocks are laced');
    yield { seconds: seconds - origin, bytes: read(at, end - at) };
  }
}

/** An empty EBML header, and a segment of unknown size. */
const HEADER = fromLatin1('\x1a\x45\xdf\xa3\x80\x18\x53\x80\x67\xff');

export async function* webm(source: Source): AsyncGenerator<PcmChunk> {
  const read = buffered(source);
  const tracks = audioTracksOf(read, source.size);
  if (tracks.length > 0) source.onTracks?.(tracks.length);
  const track = tracks.at((source.track ?? 1) - 1);
  if (!track || !Object.hasOwn(MIN_GAP_SECONDS, track.codec))
    throw new Error('it has no track of Opus or Vorbis');
  const decoder = await (await import('@audio/decode-webm')).decoder();
  try {
    decoder.decode(concatBytes([HEADER, track.entry]));
    let position = 0;
    for (const { seconds, bytes } of blocksOf(read, source, track.number)) {
      const chunk = decoder.decode(bytes);
      if (!chunk.channelData[0]?.length) continue;
      if (seconds - position > MIN_GAP_SECONDS[track.codec]) {
        checkDuration(source.file, seconds);
        yield* silence(seconds - position, chunk);
        position = seconds;
      }
      position += chunk.channelData[0].length / chunk.sampleRate;
      yield chunk;
    }
    yield decoder.flush();
  } finally {
    decoder.free();
  }
}
