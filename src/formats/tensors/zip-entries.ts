// The entries of a zip file, read one at a time: an archive of weights may not fit in memory twice.
// fflate reads only a zip file that is whole in memory, yauzl has no synchronous interface, and
// neither checks an entry's checksum, so both would pass damaged weights on.
import zlib from 'node:zlib';
import type { BinaryFile } from './binary-file.js';
import { ARCHIVE_ALLOWANCE_BYTES, MAX_ARCHIVE_FILES, MAX_ZIP_EXPANSION } from '../limits.js';

const END = Buffer.from('PK\x05\x06', 'latin1');
const END_BYTES = 22;
const LOCATOR_BYTES = 20;
const IN_ZIP64 = 0xffffffff;
const [STORED, DEFLATED] = [0, 8];

const readUint64 = (bytes: Buffer, at: number): number => Number(bytes.readBigUInt64LE(at));

function readCentralDirectory({ size, read }: BinaryFile): Buffer {
  const tailBytes = Math.min(size, LOCATOR_BYTES + END_BYTES + 0xffff);
  const tail = read(size - tailBytes, tailBytes);
  const end = tail.lastIndexOf(END, -END_BYTES);
  if (end < 0) throw new Error('it is truncated');
  const locator = end - LOCATOR_BYTES;
  if (locator < 0 || tail.readUInt32LE(locator) !== 0x07064b50)
    return read(tail.readUInt32LE(end + 16), tail.readUInt32LE(end + 12));
  const end64 = read(readUint64(tail, locator + 8), 56);
  return read(readUint64(end64, 48), readUint64(end64, 40));
}

/** Replaces the fields that overflowed 32 bits by their values in the zip64 extra field. */
function withZip64Fields(fields: number[], extra: Buffer): number[] {
  if (!fields.includes(IN_ZIP64)) return fields;
  let at = 0;
  while (extra.readUInt16LE(at) !== 1) at += 4 + extra.readUInt16LE(at + 2);
  at -= 4;
  return fields.map((field) => (field === IN_ZIP64 ? readUint64(extra, (at += 8)) : field));
}

/** For each name, a function that reads the entry. */
export function zipEntries(file: BinaryFile): Map<string, () => Buffer> {
  const entries = new Map<string, () => Buffer>();
  let unpacked = 0;
  for (let rest = readCentralDirectory(file); rest.length > 0;) {
    if (rest.readUInt32LE() !== 0x02014b50) throw new Error('its zip directory is invalid');
    const nameEnd = 46 + rest.readUInt16LE(28);
    const extraEnd = nameEnd + rest.readUInt16LE(30);
    const name = rest.toString('utf8', 46, nameEnd);
    const [method, checksum] = [rest.readUInt16LE(10), rest.readUInt32LE(16)];
    const [size, storedSize, start] = withZip64Fields(
      [rest.readUInt32LE(24), rest.readUInt32LE(20), rest.readUInt32LE(42)],
      rest.subarray(nameEnd, extraEnd),
    );
    // Entries may overlap, so the compressed size counts too where it is the larger.
    if (
      (unpacked += Math.max(size, storedSize)) >
      ARCHIVE_ALLOWANCE_BYTES + MAX_ZIP_EXPANSION * file.size
    )
      throw new Error(`it would unpack to more than ${MAX_ZIP_EXPANSION} times its size`);
    if (entries.size === MAX_ARCHIVE_FILES) throw new Error('it has too many entries');
    entries.set(name, () => {
      if (method !== STORED && method !== DEFLATED)
        throw new Error(`${name} has an unsupported compression method`);
      const header = file.read(start, 30);
      const dataStart = start + 30 + header.readUInt16LE(26) + header.readUInt16LE(28);
      const stored = file.read(dataStart, storedSize);
      const bytes =
        method === STORED ? stored : zlib.inflateRawSync(stored, { maxOutputLength: size + 1 });
      // PyTorch can be told to write 0 for every checksum, and Node has crc32 only since 20.15.
      const isCorrupt = checksum !== 0 && (zlib.crc32?.(bytes) ?? checksum) !== checksum;
      if (bytes.length !== size || isCorrupt) throw new Error(`${name} fails its checksum`);
      return bytes;
    });
    rest = rest.subarray(extraEnd + rest.readUInt16LE(32));
  }
  return entries;
}
