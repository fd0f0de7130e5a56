// Ogg Opus, decoded straight to 16 kHz. That is four times faster than 48 kHz and resampling.
import { createOpusDecoder } from '@audio/decode-opus/core';
import { concatBytes, toLatin1, viewOf } from '../../core/bytes.js';
import { SAMPLE_RATE } from '../limits.js';
import { chunksOf, decodeChunks, type PcmChunk, type Source } from './source.js';

/** Opus counts time in samples at 48 kHz, whatever rate it is decoded to. */
const CLOCK_RATIO = 48_000 / SAMPLE_RATE;
const PAGE_HEADER = 27;
const BEGINS_STREAM = 2;
const PACKETS_PER_CALL = 1_000;

/** The fast path holds the whole file in memory, so larger files use the streaming decoder. */
const MAX_BYTES = 2 ** 26;

/** The packets and length of a file with one whole stream; undefined for any other. */
function readStream(
  bytes: Uint8Array,
): { packets: Uint8Array[]; granulePosition: number } | undefined {
  const packets: Uint8Array[] = [];
  let pieces: Uint8Array[] = [];
  let [at, granulePosition] = [0, 0];
  while (at + PAGE_HEADER <= bytes.length) {
    if (toLatin1(bytes, at, at + 4) !== 'OggS' || (at > 0 && bytes[at + 5] & BEGINS_STREAM))
      return undefined;
    granulePosition = Math.max(granulePosition, Number(viewOf(bytes).getBigInt64(at + 6, true)));
    const sizes = bytes.subarray(at + PAGE_HEADER, at + PAGE_HEADER + bytes[at + PAGE_HEADER - 1]);
    at += PAGE_HEADER + sizes.length;
    for (const size of sizes) {
      pieces.push(bytes.subarray(at, (at += size)));
      if (size === 255) continue;
      packets.push(pieces.length === 1 ? pieces[0] : concatBytes(pieces));
      pieces = [];
    }
  }
  return at === bytes.length && packets.length > 2 ? { packets, granulePosition } : undefined;
}

/** Decoders that are not in use. Making one takes longer than decoding a short clip. */
const idleDecoders: Awaited<ReturnType<typeof createOpusDecoder>>[] = [];

export async function* decodeOpus(source: Source): AsyncGenerator<PcmChunk> {
  const stream = source.size <= MAX_BYTES ? readStream(source.read(0, source.size)) : undefined;
  const isMonoOrStereo = stream?.packets[0][18] === 0;
  if (!stream || !isMonoOrStereo)
    return yield* decodeChunks(import('@audio/decode-opus'), chunksOf(source));
  const [head, , ...frames] = stream.packets;
  const [start, end] = [viewOf(head).getUint16(10, true), stream.granulePosition].map((time) =>
    Math.round(time / CLOCK_RATIO),
  );
  const decoder = idleDecoders.pop() ?? (await createOpusDecoder());
  try {
    decoder.configure({
      sampleRate: SAMPLE_RATE,
      channels: head[9],
      preSkip: 0,
      outputGain: viewOf(head).getInt16(16, true),
    });
    for (let i = 0, at = 0; i < frames.length && at < end; i += PACKETS_PER_CALL) {
      const { channelData, errors } = decoder.decodeFrames(frames.slice(i, i + PACKETS_PER_CALL));
      if (errors.length > 0) throw new Error(errors[0].message);
      yield {
        channelData: channelData.map((channel) => channel.slice(Math.max(0, start - at), end - at)),
        sampleRate: SAMPLE_RATE,
      };
      at += channelData[0]?.length ?? 0;
    }
  } finally {
    idleDecoders.push(decoder);
  }
}
