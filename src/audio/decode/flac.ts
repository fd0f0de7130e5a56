// FLAC outside any container.
import { concatBytes, viewOf } from '../../core/bytes.js';
import { checkDuration, chunksOf, decodeChunks, type PcmChunk, type Source } from './source.js';

/** The decoder loses a frame whose header is split between two chunks, so each ends before one. */
function* cutAtFrames(chunks: Iterable<Uint8Array>): Generator<Uint8Array> {
  let rest: Uint8Array = new Uint8Array();
  for (const chunk of chunks) {
    const bytes = concatBytes([rest, chunk]);
    const sync = bytes.findLastIndex((byte, i) => byte === 0xff && (bytes[i + 1] & 0xfe) === 0xf8);
    const end = sync > 0 ? sync : bytes.length - 1;
    yield bytes.subarray(0, end);
    rest = bytes.subarray(end);
  }
  yield rest;
}

export async function* flac(source: Source): AsyncGenerator<PcmChunk> {
  // STREAMINFO has the rate in 20 bits, the channels and depth in 8, and the samples in 36.
  const info = viewOf(source.read(0, 26)).getBigUint64(18);
  const [declared, rate] = [Number(BigInt.asUintN(36, info)), Number(info >> 44n)];
  if (rate > 0) checkDuration(source.file, declared / rate);
  let found = 0;
  for await (const piece of decodeChunks(
    import('@audio/decode-flac'),
    cutAtFrames(chunksOf(source)),
  )) {
    found += piece.channelData[0]?.length ?? 0;
    yield piece;
  }
  if (found < declared)
    throw new Error(`cut short or damaged: only ${found} of its ${declared} samples can be read`);
}
