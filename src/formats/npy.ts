// NumPy's .npy format, version 1.0.
import type { NdArray } from '../core/vectors.js';

const PREFIX_BYTES = 10;

export function encodeNpy({ shape, data }: NdArray): Buffer {
  const fields = `{'descr': '<f4', 'fortran_order': False, 'shape': (${shape.map((size) => `${size},`).join(' ')})}`;
  const length = Math.ceil((PREFIX_BYTES + fields.length + 1) / 64) * 64 - PREFIX_BYTES;
  const prefix = Buffer.from('\x93NUMPY\x01\0\0\0', 'latin1');
  prefix.writeUInt16LE(length, 8);
  return Buffer.concat([
    prefix,
    Buffer.from(`${fields.padEnd(length - 1)}\n`),
    new Uint8Array(data.buffer, data.byteOffset, data.byteLength),
  ]);
}
