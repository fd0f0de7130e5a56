// The safetensors format: an 8-byte header length, a JSON header, then raw little-endian data.
import { InputError, messageOf } from '../core/errors.js';
import { type NdArray, sizeOf } from '../core/vectors.js';
import { readBytes, writeAtomically } from './files.js';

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

function readTensor(name: string, entry: Entry, body: Uint8Array): NdArray {
  const {
    dtype,
    shape,
    data_offsets: [start, end],
  } = entry;
  if (dtype !== 'F32') throw new Error(`${name} has type ${dtype}; only F32 is read`);
  const areCounts = [...shape, start, end].every((n) => Number.isSafeInteger(n) && n >= 0);
  if (!areCounts || end > body.length || end - start !== 4 * sizeOf(shape)) {
    throw new Error(`${name} does not fit the file`);
  }
  return { shape, data: new Float32Array(new Uint8Array(body.subarray(start, end)).buffer) };
}

export function readSafetensors(file: string): TensorFile {
  const bytes = readBytes(file);
  try {
    const bodyStart = bytes.length < 8 ? Infinity : 8 + Number(bytes.readBigUInt64LE());
    if (bodyStart > bytes.length) throw new Error('the header is cut short');
    const { __metadata__: metadata, ...entries } = JSON.parse(bytes.toString('utf8', 8, bodyStart));
    const body = bytes.subarray(bodyStart);
    const tensors = Object.entries(entries as Record<string, Entry>).map(
      ([name, entry]) => [name, readTensor(name, entry, body)] as const,
    );
    return { tensors: Object.fromEntries(tensors), metadata: metadata ?? {} };
  } catch (error) {
    throw new InputError(`${file}: damaged, or not a safetensors file (${messageOf(error)})`);
  }
}
