export function dot(a: Float32Array, b: Float32Array): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

export const rms = (values: Float32Array): number => Math.sqrt(dot(values, values) / values.length);

export function peakOf(values: Float32Array): number {
  let peak = 0;
  for (let i = 0; i < values.length; i++) peak = Math.max(peak, Math.abs(values[i]));
  return peak;
}

/** The index of the first largest value. */
export function argmax(values: ArrayLike<number>): number {
  let best = 0;
  for (let i = 1; i < values.length; i++) if (values[i] > values[best]) best = i;
  return best;
}

export function scaled(values: Float32Array, gain: number): Float32Array {
  const result = new Float32Array(values.length);
  for (let i = 0; i < values.length; i++) result[i] = values[i] * gain;
  return result;
}

/** target += gain · values, in place. */
export function addScaled(target: Float32Array, values: Float32Array, gain = 1): void {
  for (let i = 0; i < target.length; i++) target[i] += gain * values[i];
}

export const minus = (a: Float32Array, b: Float32Array): Float32Array => a.map((x, i) => x - b[i]);

export function mean(values: ArrayLike<number>): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i];
  return sum / values.length;
}

export function meanVector(vectors: readonly Float32Array[]): Float32Array {
  const mean = new Float32Array(vectors[0].length);
  for (const vector of vectors) addScaled(mean, vector, 1 / vectors.length);
  return mean;
}

/** The unit vector that points along the sum of `vectors`. */
export function meanDirection(vectors: readonly Float32Array[]): Float32Array {
  const sum = new Float32Array(vectors[0].length);
  for (const vector of vectors) addScaled(sum, vector);
  return scaled(sum, 1 / Math.max(Math.sqrt(dot(sum, sum)), 1e-12));
}

/** Splits a row-major matrix into views of its rows. */
export function rowsOf(matrix: Float32Array, width: number): Float32Array[] {
  return Array.from({ length: matrix.length / width }, (_, i) =>
    matrix.subarray(i * width, (i + 1) * width),
  );
}

export function concatenate(parts: readonly Float32Array[]): Float32Array {
  const whole = new Float32Array(parts.reduce((sum, part) => sum + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

/** A row-major array of numbers and its shape. */
export interface NdArray<Data = Float32Array> {
  shape: number[];
  data: Data;
}

export const sizeOf = (shape: readonly number[]): number => shape.reduce((a, b) => a * b, 1);

/** `count` values from `start`, wrapping around at the end. */
export function looped(
  signal: Float32Array,
  start: number,
  count: number,
  result: Float32Array = new Float32Array(count),
): Float32Array {
  for (let done = 0, from = start; done < count; done += signal.length - from, from = 0) {
    result.set(signal.subarray(from, from + count - done), done);
  }
  return result;
}

/** Views of the fewest equal parts that have at most `maxLength` values each. */
export function equalParts(values: Float32Array, maxLength: number): Float32Array[] {
  const count = Math.ceil(values.length / maxLength);
  const edge = (i: number): number => Math.floor((i * values.length) / count);
  return Array.from({ length: count }, (_, i) => values.subarray(edge(i), edge(i + 1)));
}

/** Selects the given indices along one axis. */
export function gather({ shape, data }: NdArray, axis: number, indices: number[]): NdArray {
  const inner = sizeOf(shape.slice(axis + 1));
  const starts = Array.from({ length: sizeOf(shape.slice(0, axis)) }, (_, outer) =>
    indices.map((index) => (outer * shape[axis] + index) * inner),
  );
  return {
    shape: shape.with(axis, indices.length),
    data: concatenate(starts.flat().map((start) => data.subarray(start, start + inner))),
  };
}
