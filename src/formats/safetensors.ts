// The safetensors format: an 8-byte header length, a JSON header, then raw little-endian data.
import { type NdArray, sizeOf } from '../core/vectors.js';
import { type BinaryFile, isCount, parseBinary } from './binary-file.js';
import { bytesPerValue, toFloat32 } from './dtypes.js';
import { writeAtomically } from './files.js';

export interface TensorFile {
  tensors: Record<string, NdArray>;
  metadata: Record<string, string>;
}

interface Entry {
  dtype: string;
  shape: number[];
  data_offsets: [number, number];
}

export function writeSafetensors(file: string, { tensors, metadata }: TensorFile): void {
  const header: Record<string, unknown> = { __metadata__: metadata };
  const parts: Uint8Array[] = [];
  let offset = 0;
  for (const [name, { shape, data }] of Object.entries(tensors)) {
    header[name] = { dtype: 'F32', shape, data_offsets: [offset, (offset += data.byteLength)] };
    parts.push(new Uint8Array(data.buffer, data.byteOffset, data.byteLength));
  }
  const json = Buffer.from(JSON.stringify(header));
  const padding = Buffer.alloc(-json.length & 7, ' ');
  const length = Buffer.alloc(8);
  length.writeBigUInt64LE(BigInt(json.length + padding.length));
  writeAtomically(file, Buffer.concat([length, json, padding, ...parts]));
}

export function parseSafetensors({ size, read }: BinaryFile): TensorFile {
  const header = read(8, Number(read(0, 8).readBigUInt64LE()));
  const { __metadata__: metadata, ...entries } = JSON.parse(header.toString());
  const bodyStart = 8 + header.length;
  let unread = size - bodyStart;
  const tensors = Object.entries(entries as Record<string, Entry>).map(([name, entry]) => {
    const { dtype, shape } = entry;
    const [start, end] = entry.data_offsets;
    const length = bytesPerValue(dtype) * sizeOf(shape);
    if (![...shape, start, end].every(isCount) || end - start !== length || (unread -= length) < 0)
      throw new Error(`${name} does not fit the file`);
    return [name, { shape, data: toFloat32(read(bodyStart + start, length), dtype) }] as const;
  });
  return { tensors: Object.fromEntries(tensors), metadata: metadata ?? {} };
}

/** Numbers of every type become float32. */
export const readSafetensors = (file: string): TensorFile =>
  parseBinary(file, 'a safetensors file', parseSafetensors);
