// Ogg's decoders join their packets end to end, whatever times the pages give.
import { toLatin1, viewOf } from '../../core/bytes.js';
import { SAMPLE_RATE } from '../limits.js';
import type { Decoder, Source } from './source.js';

const PAGE_HEADER = 27;
const MAX_PAGE_BYTES = 2 ** 16;
const MIN_GAP_SECONDS = 0.2;

const granuleOf = (page: Uint8Array): number =>
  page.length < PAGE_HEADER ? 0 : Number(viewOf(page).getBigInt64(6, true));

/** The samples between the ends of the first page of sound and of the last. */
function samplesSpanned({ size, read }: Source): number {
  let first = 0;
  for (let at = 0; first <= 0;) {
    const page = read(at, PAGE_HEADER + 255);
    if (page.length < PAGE_HEADER || toLatin1(page, 0, 4) !== 'OggS') return 0;
    first = granuleOf(page);
    const sizes = page.subarray(PAGE_HEADER, PAGE_HEADER + page[PAGE_HEADER - 1]);
    at = sizes.reduce((sum, each) => sum + each, at + PAGE_HEADER + sizes.length);
  }
  const tail = read(Math.max(0, size - MAX_PAGE_BYTES), MAX_PAGE_BYTES);
  // The last page may be cut short, so only one that ends its stream counts.
  const last = tail.findLastIndex(
    (byte, i) => byte === 0x4f && toLatin1(tail, i, i + 5) === 'OggS\0',
  );
  return tail[last + 5] & 4 ? granuleOf(tail.subarray(last)) - first : 0;
}

/** Fails if `decode` gives less sound than the pages span. Opus counts time at a `clockRate` of its own. */
export const unlessGaps = (decode: Decoder, clockRate?: number): Decoder =>
  async function* (source) {
    let [seconds, rate] = [0, SAMPLE_RATE];
    for await (const chunk of decode(source)) {
      const samples = chunk.channelData[0]?.length;
      if (samples) seconds += samples / (rate = chunk.sampleRate);
      yield chunk;
    }
    if (seconds > 0 && samplesSpanned(source) / (clockRate ?? rate) > seconds + MIN_GAP_SECONDS)
      throw new Error('it has gaps');
  };
