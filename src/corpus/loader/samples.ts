// The loops that every crop goes through, in SIMD WebAssembly. None allocates: a new array for each
// of them would cost more than its loop.
import fs from 'node:fs';
import { quickFilter } from '../../audio/dsp/resample.js';
import { builtFile } from '../../host/built.js';

type Kernels = Record<
  'decode' | 'filter' | 'sumSquares' | 'addScaled',
  (...values: number[]) => number
>;

const PAGE_BYTES = 2 ** 16;
/** The kernels may pass an array's end by up to this many values. */
const SLACK = 8;

let loaded: (Kernels & { memory: WebAssembly.Memory }) | undefined;

function load(): NonNullable<typeof loaded> {
  const memory = new WebAssembly.Memory({ initial: 1 });
  const module = new WebAssembly.Module(fs.readFileSync(builtFile('corpus/loader/samples.wasm')));
  return { ...(new WebAssembly.Instance(module, { host: { memory } }).exports as Kernels), memory };
}

/** The kernels, and arrays of these lengths in their memory. The first is at address 0. */
function stage(...lengths: number[]): [Kernels, ...Float32Array[]] {
  const { memory } = (loaded ??= load());
  let end = 0;
  const starts = lengths.map((length) => (end += length + SLACK) - length - SLACK);
  const missing = 4 * end - memory.buffer.byteLength;
  if (missing > 0) memory.grow(Math.ceil(missing / PAGE_BYTES));
  return [
    loaded,
    ...starts.map((start, i) => new Float32Array(memory.buffer, 4 * start, lengths[i])),
  ];
}

/** gain · (sample − offset), clipped to ±limit. */
export interface Level {
  gain: number;
  offset: number;
  limit: number;
}

/** Fills `target` from 16-bit samples in units of `step`, whose bytes `read` writes. */
export function decodePcm(
  target: Float32Array,
  read: (bytes: Uint8Array) => void,
  step: number,
  { gain, offset, limit }: Level = { gain: 1, offset: 0, limit: Infinity },
): void {
  const [{ decode }, output, pcm] = stage(target.length, target.length);
  read(new Uint8Array(pcm.buffer, pcm.byteOffset, 2 * target.length));
  decode(0, output.byteLength, pcm.byteOffset, gain * step, gain * offset, limit);
  target.set(output);
}

/** Fills `target` as a quick `resample` does. The input must be at least `speed` times as long. */
export function changeSpeed(input: Float32Array, speed: number, target: Float32Array): void {
  const { table, taps, period, stride } = quickFilter(Math.round(speed * 1000), 1000);
  const reach = Math.max(input.length, Math.ceil((target.length * stride) / period));
  const [{ filter }, output, padded, rows] = stage(target.length, reach + taps, table.length);
  padded
    .fill(0, 0, taps)
    .fill(0, input.length)
    .set(input, taps / 2 - 1);
  rows.set(table);
  const [inputStep, rowStep] = [4 * Math.floor(stride / period), 4 * taps * (stride % period)];
  filter(
    0,
    output.byteLength,
    padded.byteOffset,
    rows.byteOffset,
    rows.byteLength,
    4 * taps,
    inputStep,
    rowStep,
  );
  target.set(output);
}

export function rmsOf(signal: Float32Array): number {
  const [{ sumSquares }, padded] = stage(signal.length + SLACK);
  padded.fill(0, signal.length).set(signal);
  return Math.sqrt(sumSquares(0, signal.byteLength) / signal.length);
}

/** target += gain · added. */
export function mixInto(target: Float32Array, added: Float32Array, gain: number): void {
  const [{ addScaled }, sum, staged] = stage(target.length, added.length);
  sum.set(target);
  staged.set(added);
  addScaled(0, sum.byteLength, staged.byteOffset, gain);
  target.set(sum);
}
