// Reads the sample rate from a file's header, for manifests whose times are in samples.
import { readHead } from '../../host/files.js';

const HEAD_BYTES = 4096;
const MP3_RATES = [44_100, 48_000, 32_000];

export function sampleRateOf(file: string): number | undefined {
  const head = Buffer.concat([readHead(file, HEAD_BYTES), Buffer.alloc(32)]);
  const text = head.toString('latin1');
  const after = (marker: string, offset: number): number | undefined =>
    text.includes(marker) ? head.readUInt32LE(text.indexOf(marker) + offset) : undefined;
  if (/^(RIFF|RF64)/.test(text)) return after('fmt ', 12);
  if (text.startsWith('fLaC')) return head.readUInt32BE(18) >>> 12;
  if (text.startsWith('NIST_1A')) return Number(/sample_rate -\w+ (\d+)/.exec(text)?.[1]);
  if (text.startsWith('OggS')) return after('\x01vorbis', 12);
  const tag = text.startsWith('ID3') ? 10 + head.subarray(6, 10).reduce((a, b) => 128 * a + b) : 0;
  if (head[tag] !== 0xff || (head[tag + 1] & 0xe6) !== 0xe2) return undefined;
  // MPEG 2 halves the rate, and MPEG 2.5 quarters it.
  return MP3_RATES[(head[tag + 2] >> 2) & 3] / [4, NaN, 2, 1][(head[tag + 1] >> 3) & 3];
}
