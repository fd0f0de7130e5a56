// Whether a compressed file ends before it should. Decoders just stop there silently.
import { toLatin1, viewOf } from '../../core/bytes.js';
import type { Source } from './source.js';

/** More than the longest Ogg page, and than several frames of MP3 or AAC. */
const TAIL_BYTES = 2 ** 16 + 512;

const tailOf = ({ size, read }: Source, bytes = TAIL_BYTES): Uint8Array =>
  read(Math.max(0, size - bytes), bytes);

/** The last Ogg page must be whole, and have the end-of-stream flag. */
export function isOggTruncated(source: Source): boolean {
  const tail = tailOf(source);
  const at = tail.findLastIndex(
    (byte, i) => byte === 0x4f && toLatin1(tail, i, i + 5) === 'OggS\0',
  );
  if (at < 0 || at + 27 > tail.length) return true;
  const sizes = tail.subarray(at + 27, at + 27 + tail[at + 26]);
  const end = sizes.reduce((sum, size) => sum + size, at + 27 + tail[at + 26]);
  return end > tail.length || (tail[at + 5] & 4) === 0;
}

/** No box may reach past the end. */
export function isMp4Truncated({ size, read }: Source): boolean {
  for (let at = 0, boxes = 0; at + 16 <= size && boxes < 100_000; boxes++) {
    const head = read(at, 16);
    const short = viewOf(head).getUint32(0);
    const length = short === 1 ? Number(viewOf(head).getBigUint64(8)) : short;
    if (length < 8 || !/^[\w ]{4}$/.test(toLatin1(head, 4, 8))) return false;
    if ((at += length) > size) return true;
  }
  return false;
}

/** The Matroska segment declares its length, unless it was written live. */
export function isMatroskaTruncated({ size, read }: Source): boolean {
  const head = read(0, 256);
  const at = toLatin1(head).indexOf('\x18\x53\x80\x67') + 4;
  const width = Math.clz32(head[at]) - 23;
  if (at < 4 || width > 8) return false;
  const digits = [head[at] & (0xff >> width), ...head.subarray(at + 1, at + width)];
  const isUnknown = digits.every((digit, i) => digit === (i === 0 ? 0xff >> width : 0xff));
  return !isUnknown && at + width + digits.reduce((sum, digit) => sum * 256 + digit) > size;
}

type FrameLength = (bytes: Uint8Array, at: number) => number;

/** Follows a chain of frames through the file's end, and says whether the last overruns it. */
function endsInsideFrame(source: Source, lengthAt: FrameLength): boolean {
  const tail = tailOf(source, 2 ** 14);
  for (let start = 0; start + 6 <= tail.length; start++) {
    let [at, frames] = [start, 0];
    for (let length; at + 6 <= tail.length && (length = lengthAt(tail, at)) > 0; frames++)
      at += length;
    if (frames >= 4) return at > tail.length || tail[at] === 0xff;
  }
  return false;
}

const KILOBITS = {
  mpeg1: [0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0],
  mpeg2: [0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0],
};

const mp3Frame: FrameLength = (bytes, at) => {
  if (bytes[at] !== 0xff || (bytes[at + 1] & 0xe6) !== 0xe2) return 0;
  const [version, flags] = [(bytes[at + 1] >> 3) & 3, bytes[at + 2]];
  const rate = [44_100, 48_000, 32_000][(flags >> 2) & 3] / [4, NaN, 2, 1][version];
  const bits = 1_000 * KILOBITS[version === 3 ? 'mpeg1' : 'mpeg2'][flags >> 4];
  return bits && Math.floor(((version === 3 ? 144 : 72) * bits) / rate) + ((flags >> 1) & 1);
};

/** Most encoders write the file's length into its first frame. */
export function isMp3Truncated(source: Source): boolean {
  const head = source.read(0, 64);
  const at = toLatin1(head, 0, 42).search(/Xing|Info/);
  const hasLength = at >= 0 && head.length === 64 && (head[at + 7] & 3) === 3;
  if (hasLength && viewOf(head).getUint32(at + 12) > 1.02 * source.size + 2_048) return true;
  return endsInsideFrame(source, mp3Frame);
}

export const isAdtsTruncated = (source: Source): boolean =>
  endsInsideFrame(source, (bytes, at) =>
    (viewOf(bytes).getUint16(at) & 0xfff6) === 0xfff0
      ? (viewOf(bytes).getUint32(at + 2) >> 5) & 0x1fff
      : 0,
  );
