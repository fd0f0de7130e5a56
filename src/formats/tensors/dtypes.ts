// The dtypes of weight files, under safetensors' names, and their conversion to float32.

function fromFloat16(bits: Uint16Array): Float32Array {
  const values = new Float32Array(bits.length);
  for (let i = 0; i < bits.length; i++) {
    const [exponent, fraction] = [(bits[i] >> 10) & 31, bits[i] & 1023];
    let magnitude = (exponent === 0 ? 2 * fraction : (1024 + fraction) * (1 << exponent)) / 2 ** 25;
    if (exponent === 31) magnitude = fraction === 0 ? Infinity : NaN;
    values[i] = bits[i] >> 15 ? -magnitude : magnitude;
  }
  return values;
}

/** A bfloat16 is the upper half of a float32. */
function fromBfloat16(bits: Uint16Array): Float32Array {
  const words = new Uint32Array(bits);
  for (let i = 0; i < words.length; i++) words[i] <<= 16;
  return new Float32Array(words.buffer);
}

interface Dtype {
  bytes: number;
  convert: (buffer: ArrayBuffer) => Float32Array;
}

const castFrom = (bytes: number, View: new (buffer: ArrayBuffer) => ArrayLike<number>): Dtype => ({
  bytes,
  convert: (buffer) => new Float32Array(new View(buffer)),
});

const DTYPES = new Map<string, Dtype>([
  ['F32', { bytes: 4, convert: (buffer) => new Float32Array(buffer) }],
  ['F16', { bytes: 2, convert: (buffer) => fromFloat16(new Uint16Array(buffer)) }],
  ['BF16', { bytes: 2, convert: (buffer) => fromBfloat16(new Uint16Array(buffer)) }],
  ['F64', castFrom(8, Float64Array)],
  ['I64', { bytes: 8, convert: (buffer) => Float32Array.from(new BigInt64Array(buffer), Number) }],
  ['I32', castFrom(4, Int32Array)],
  ['I16', castFrom(2, Int16Array)],
  ['I8', castFrom(1, Int8Array)],
  ['U8', castFrom(1, Uint8Array)],
  ['BOOL', castFrom(1, Uint8Array)],
]);

function dtypeNamed(name: string): Dtype {
  const dtype = DTYPES.get(name);
  if (!dtype) throw new Error(`the type ${name} is not one of ${[...DTYPES.keys()].join(', ')}`);
  return dtype;
}

export const bytesPerValue = (dtype: string): number => dtypeNamed(dtype).bytes;

/** `bytes` are little-endian. Float32 values that fill their ArrayBuffer are not copied. */
export function toFloat32(bytes: Uint8Array, dtype: string): Float32Array {
  const aligned = bytes.length === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes);
  return dtypeNamed(dtype).convert(aligned.buffer as ArrayBuffer);
}
