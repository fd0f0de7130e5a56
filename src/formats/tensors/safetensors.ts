// The safetensors format: an 8-byte header length, a JSON header, then raw little-endian data.
import { type NdArray, sizeOf } from '../../core/vectors.js';
import { type BinaryFile, isCount, parseBinary } from './binary-file.js';
import { bytesPerValue, toFloat32 } from './dtypes.js';
import { writeAtomically } from '../../host/files.js';

interface TensorFile {
  tensors: Record<string, NdArray>;
  metadata: Record<string, string>;
}

interface Entry {
  dtype: string;
  shape: number[];
  data_offsets: [number, number];
}

/** A training state keeps its history and mined triplets here, so this is above the format's 100 MB. */
const MAX_HEADER_BYTES = 500e6;
const MAX_AXES = 16;
/** Node 20 has no array of more than 2³² bytes, so the largest tensors are read in parts. */
const [WHOLE_BYTES, PART_BYTES] = [2 ** 31, 2 ** 26];

/** The tensors are written without being copied. */
export function writeSafetensors(
  file: string,
  { tensors, metadata }: TensorFile,
  mode?: number,
): void {
  let offset = 0;
  const entries = Object.entries(tensors).map(([name, { shape, data }]) => [
    name,
    { dtype: 'F32', shape, data_offsets: [offset, (offset += data.byteLength)] },
  ]);
  const header = { __metadata__: metadata, ...Object.fromEntries(entries) };
  const json = Buffer.from(JSON.stringify(header));
  const padding = Buffer.alloc(-json.length & 7, ' ');
  const length = Buffer.alloc(8);
  length.writeBigUInt64LE(BigInt(json.length + padding.length));
  writeAtomically(
    file,
    [length, json, padding, ...Object.values(tensors).map(({ data }) => data)],
    true,
    mode,
  );
}

function readValues(
  { read }: BinaryFile,
  start: number,
  length: number,
  dtype: string,
): Float32Array {
  if (length <= WHOLE_BYTES) return toFloat32(read(start, length), dtype);
  const width = bytesPerValue(dtype);
  const values = new Float32Array(length / width);
  for (let done = 0; done < length; done += PART_BYTES) {
    const part = read(start + done, Math.min(PART_BYTES, length - done));
    values.set(toFloat32(part, dtype), done / width);
  }
  return values;
}

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export function parseSafetensors(file: BinaryFile): TensorFile {
  const headerBytes = Number(file.read(0, 8).readBigUInt64LE());
  if (headerBytes > MAX_HEADER_BYTES) throw new Error('its header is too long');
  const header: unknown = JSON.parse(file.read(8, headerBytes).toString());
  if (!isObject(header)) throw new Error('its header is not an object');
  const { __metadata__: stored, ...entries } = header;
  const metadata = stored ?? {};
  if (!isObject(metadata) || Object.values(metadata).some((value) => typeof value !== 'string'))
    throw new Error('its metadata is not text');

  const bodyStart = 8 + headerBytes;
  let unread = file.size - bodyStart;
  const tensors = Object.entries(entries as Record<string, Entry>).map(([name, entry]) => {
    const { dtype, shape, data_offsets: offsets } = { ...entry };
    const isValid = [shape, offsets].every(
      (list) => Array.isArray(list) && list.length <= MAX_AXES && list.every(isCount),
    );
    if (!isValid) throw new Error(`${name} has an invalid shape or offsets`);
    const length = bytesPerValue(dtype) * sizeOf(shape);
    if (offsets[1] - offsets[0] !== length || (unread -= length) < 0)
      throw new Error(`${name} does not match the size of its data`);
    return [
      name,
      { shape, data: readValues(file, bodyStart + offsets[0], length, dtype) },
    ] as const;
  });
  return { tensors: Object.fromEntries(tensors), metadata: metadata as TensorFile['metadata'] };
}

/** Numbers of every type become float32. */
export const readSafetensors = (file: string): TensorFile =>
  parseBinary(file, 'a safetensors file', parseSafetensors);
