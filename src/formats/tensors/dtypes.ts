// The number types that weight files hold, under safetensors' names, and their float32 values.

function halves(bits: Uint16Array): Float32Array {
  const values = new Float32Array(bits.length);
  for (let i = 0; i < bits.length; i++) {
    const [exponent, fraction] = [(bits[i] >> 10) & 31, bits[i] & 1023];
    let size = (exponent === 0 ? 2 * fraction : (1024 + fraction) * (1 << exponent)) / 2 ** 25;
    if (exponent === 31) size = fraction === 0 ? Infinity : NaN;
    values[i] = bits[i] >> 15 ? -size : size;
  }
  return values;
}

/** A bfloat16 is the upper half of a float32. */
function upperHalves(bits: Uint16Array): Float32Array {
  const words = new Uint32Array(bits);
  for (let i = 0; i < words.length; i++) words[i] <<= 16;
  return new Float32Array(words.buffer);
}

interface Dtype {
  bytes: number;
  convert: (buffer: ArrayBuffer) => Float32Array;
}

const plain = (bytes: number, View: new (buffer: ArrayBuffer) => ArrayLike<number>): Dtype => ({
  bytes,
  convert: (buffer) => new Float32Array(new View(buffer)),
});

const DTYPES = new Map<string, Dtype>([
  ['F32', { bytes: 4, convert: (buffer) => new Float32Array(buffer) }],
  ['F16', { bytes: 2, convert: (buffer) => halves(new Uint16Array(buffer)) }],
  ['BF16', { bytes: 2, convert: (buffer) => upperHalves(new Uint16Array(buffer)) }],
  ['F64', plain(8, Float64Array)],
  ['I64', { bytes: 8, convert: (buffer) => Float32Array.from(new BigInt64Array(buffer), Number) }],
  ['I32', plain(4, Int32Array)],
  ['I16', plain(2, Int16Array)],
  ['I8', plain(1, Int8Array)],
  ['U8', plain(1, Uint8Array)],
  ['BOOL', plain(1, Uint8Array)],
]);

function dtypeNamed(name: string): Dtype {
  const dtype = DTYPES.get(name);
  if (!dtype) throw new Error(`the type ${name} is not one of ${[...DTYPES.keys()].join(', ')}`);
  return dtype;
}

export const bytesPerValue = (dtype: string): number => dtypeNamed(dtype).bytes;

/** `bytes` are little-endian. Float32 values that fill their ArrayBuffer are not copied. */
export function toFloat32(bytes: Uint8Array, dtype: string): Float32Array {
  const own = bytes.length === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes);
  return dtypeNamed(dtype).convert(own.buffer as ArrayBuffer);
}
