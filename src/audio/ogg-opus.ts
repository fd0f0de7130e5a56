// Ogg Opus, decoded straight to 16 kHz. That is four times faster than 48 kHz and resampling.
import { createOpusDecoder } from '@audio/decode-opus/core';
import { SAMPLE_RATE } from './limits.js';

/** Opus counts time in samples at 48 kHz, whatever rate it is decoded to. */
const CLOCK_RATIO = 48_000 / SAMPLE_RATE;
const PAGE_HEADER = 27;
const BEGINS_STREAM = 2;

/** The packets and length of a file with one whole stream; undefined for any other. */
function readStream(bytes: Buffer): { packets: Buffer[]; clock: number } | undefined {
  const packets: Buffer[] = [];
  let pieces: Buffer[] = [];
  let [at, clock] = [0, 0];
  while (at + PAGE_HEADER <= bytes.length) {
    if (
      bytes.toString('latin1', at, at + 4) !== 'OggS' ||
      (at > 0 && bytes[at + 5] & BEGINS_STREAM)
    )
      return undefined;
    clock = Math.max(clock, Number(bytes.readBigInt64LE(at + 6)));
    const sizes = bytes.subarray(at + PAGE_HEADER, at + PAGE_HEADER + bytes[at + PAGE_HEADER - 1]);
    at += PAGE_HEADER + sizes.length;
    for (const size of sizes) {
      pieces.push(bytes.subarray(at, (at += size)));
      if (size === 255) continue;
      packets.push(Buffer.concat(pieces));
      pieces = [];
    }
  }
  return at === bytes.length && packets.length > 2 ? { packets, clock } : undefined;
}

let shared: ReturnType<typeof createOpusDecoder> | undefined;

export default async function decode(
  data: Uint8Array,
): Promise<{ channelData: Float32Array[]; sampleRate: number }> {
  const stream = readStream(Buffer.from(data.buffer, data.byteOffset, data.length));
  const isMonoOrStereo = stream?.packets[0][18] === 0;
  if (!stream || !isMonoOrStereo) return (await import('@audio/decode-opus')).default(data);
  const [head, , ...frames] = stream.packets;
  const decoder = await (shared ??= createOpusDecoder());
  decoder.configure({
    sampleRate: SAMPLE_RATE,
    channels: head[9],
    preSkip: 0,
    outputGain: head.readInt16LE(16),
  });
  const { channelData, errors } = decoder.decodeFrames(frames);
  if (errors.length > 0) throw new Error(errors[0].message);
  const [start, end] = [head.readUInt16LE(10), stream.clock].map((time) =>
    Math.round(time / CLOCK_RATIO),
  );
  return {
    channelData: channelData.map((channel) => channel.slice(start, end)),
    sampleRate: SAMPLE_RATE,
  };
}
