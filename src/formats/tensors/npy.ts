// NumPy's .npy format. Version 1.0 is written; 1.0 to 3.0 are read.
import { type NdArray, sizeOf } from '../../core/vectors.js';
import { bytesPerValue, toFloat32 } from './dtypes.js';

const PREFIX_BYTES = 10;
/** NumPy itself refuses longer headers. */
const MAX_HEADER_BYTES = 10_000;
const MAX_AXES = 64;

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

interface Header {
  dtype: string;
  isBigEndian: boolean;
  isColumnMajor: boolean;
  shape: number[];
}

/** The header is a Python literal. It is matched, never evaluated. */
function parseHeader(text: string): Header {
  const descr = /['"]descr['"]: *['"]([^'"]*)['"]/.exec(text)?.[1];
  const order = /['"]fortran_order['"]: *(True|False)/.exec(text)?.[1];
  const sizes = /['"]shape['"]: *\(([\dL, ]*)\)/.exec(text)?.[1];
  if (order === undefined || sizes === undefined) throw new Error('its header is invalid');
  const [, byteOrder, kind, width] = /^([<>|=])([fiu])([1248])$/.exec(descr ?? '') ?? [];
  if (!kind) {
    const content = descr?.endsWith('O')
      ? 'pickled objects'
      : `values of type ${descr ?? 'record'}`;
    throw new Error(`it holds ${content}, where plain numbers are needed`);
  }
  const shape = (sizes.match(/\d+/g) ?? []).map(Number);
  if (shape.length > MAX_AXES || !shape.every(Number.isSafeInteger))
    throw new Error('its shape is invalid');
  return {
    dtype: `${kind.toUpperCase()}${8 * Number(width)}`,
    isBigEndian: byteOrder === '>',
    isColumnMajor: order === 'True',
    shape,
  };
}

function toRowMajor(columnMajor: Float32Array, shape: number[]): Float32Array {
  const strides = shape.map((_, axis) => sizeOf(shape.slice(0, axis)));
  return columnMajor.map((_, i) => {
    let from = 0;
    for (let axis = shape.length - 1; axis >= 0; i = Math.floor(i / shape[axis--]))
      from += (i % shape[axis]) * strides[axis];
    return columnMajor[from];
  });
}

/** The array as row-major float32. Throws a plain Error that says what is wrong with it. */
export function decodeNpy(bytes: Buffer): NdArray {
  if (bytes.length < 12 || bytes.toString('latin1', 0, 6) !== '\x93NUMPY')
    throw new Error('it is not a NumPy array');
  if (bytes[6] < 1 || bytes[6] > 3) throw new Error(`its format version ${bytes[6]} is unknown`);
  const [start, length] =
    bytes[6] === 1 ? [10, bytes.readUInt16LE(8)] : [12, bytes.readUInt32LE(8)];
  if (length > MAX_HEADER_BYTES) throw new Error('its header is invalid');
  const { dtype, isBigEndian, isColumnMajor, shape } = parseHeader(
    bytes.toString('latin1', start, start + length),
  );
  const width = bytesPerValue(dtype);
  if (start + length + sizeOf(shape) * width !== bytes.length)
    throw new Error(`its length does not match its shape (${shape.join(', ')})`);
  const values = new Uint8Array(bytes.subarray(start + length));
  if (isBigEndian)
    for (let at = 0; at < values.length; at += width) values.subarray(at, at + width).reverse();
  const data = toFloat32(values, dtype);
  return { shape, data: isColumnMajor ? toRowMajor(data, shape) : data };
}
