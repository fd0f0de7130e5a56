// Convolves crops with room impulse responses, by overlap-save in SIMD WebAssembly.
import fs from 'node:fs';
import { fromDirectSound } from '../../audio/dsp/convolve.js';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { scaled } from '../../core/vectors.js';
import { builtFile } from '../../host/built.js';

export const MAX_TAPS = SAMPLE_RATE / 2;

/** The samples in one transform, and the blocks of four complex values that it ends with. */
const SIZE = 16_384;
const BLOCKS = SIZE / 8;

/** The layout of the memory, in floats: twiddle factors, moduli, the signal and the filter. */
const [MODULI, SIGNAL, FILTER] = [2 * BLOCKS - 2, SIZE, 2 * SIZE];
const HALF_BYTES = 2 * SIZE;

type Kernels = Record<'forward' | 'inverse' | 'multiply', (...addresses: number[]) => void>;

let loaded: (Kernels & { floats: Float32Array }) | undefined;

function load(): NonNullable<typeof loaded> {
  const memory = new WebAssembly.Memory({ initial: 3 });
  const module = new WebAssembly.Module(fs.readFileSync(builtFile('corpus/loader/reverb.wasm')));
  const floats = new Float32Array(memory.buffer);
  // The angles of the moduli form a binary heap. A block's twiddle factor is its modulus's root.
  const angles = [Math.PI / 2];
  for (let i = 0; i < 2 * BLOCKS - 1; i++) {
    const angle = 2 * i < MODULI ? angles[i] / 2 : angles[i];
    floats.set([Math.cos(angle), Math.sin(angle)], 2 * i);
    angles.push(angle, angle + Math.PI);
  }
  return { ...(new WebAssembly.Instance(module, { host: { memory } }).exports as Kernels), floats };
}

export interface Room {
  taps: number;
  transform: Float32Array;
}

/** Takes the first half second of an impulse response, from its direct sound on. */
export function roomOf(impulse: Float32Array): Room {
  const { floats, forward } = (loaded ??= load());
  const taps = fromDirectSound(impulse, MAX_TAPS);
  floats.fill(0, FILTER).set(scaled(taps, 1 / BLOCKS), FILTER);
  forward(4 * FILTER, HALF_BYTES);
  return { taps: taps.length, transform: floats.slice(FILTER) };
}

/** In place. The signal keeps its length. */
export function reverberate(signal: Float32Array, { taps, transform }: Room): void {
  const { floats, forward, multiply, inverse } = (loaded ??= load());
  floats.set(transform, FILTER);
  // From the end, so that the samples which a block overlaps are still dry.
  for (let end = signal.length; end > 0; end -= SIZE - taps) {
    const [from, start] = [Math.max(0, end - SIZE), Math.max(0, end - SIZE + taps)];
    const origin = FILTER - end;
    floats.fill(0, SIGNAL, origin + from).set(signal.subarray(from, end), origin + from);
    forward(4 * SIGNAL, HALF_BYTES);
    multiply(4 * SIGNAL, 4 * FILTER, HALF_BYTES, 4 * MODULI);
    inverse(4 * SIGNAL, HALF_BYTES);
    signal.set(floats.subarray(origin + start, FILTER), start);
  }
}
