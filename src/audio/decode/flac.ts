// FLAC outside any container.
import { checkDuration, chunksOf, decodeChunks, type Piece, type Source } from './source.js';

/** The decoder loses a frame whose header is split between two chunks, so each ends before one. */
function* cutAtFrames(chunks: Iterable<Buffer>): Generator<Buffer> {
  let rest: Buffer = Buffer.alloc(0);
  for (const chunk of chunks) {
    const bytes = Buffer.concat([rest, chunk]);
    const syncs = [0xf8, 0xf9].map((second) => bytes.lastIndexOf(Uint8Array.of(0xff, second)));
    const end = Math.max(...syncs) > 0 ? Math.max(...syncs) : bytes.length - 1;
    yield bytes.subarray(0, end);
    rest = bytes.subarray(end);
  }
  yield rest;
}

export async function* flac(source: Source): AsyncGenerator<Piece> {
  const head = source.read(0, 26);
  const [declared, rate] = [head.readUIntBE(21, 5) % 2 ** 36, head.readUIntBE(18, 3) >> 4];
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
