// Adam's step on arrays in host memory. They are copied through WebAssembly in chunks that fit the
// cache, as its SIMD instructions are faster than a JavaScript loop even with the copies.
import fs from 'node:fs';
import { builtFile } from '../../host/built.js';

export const BETA1 = 0.9;
export const BETA2 = 0.999;

export type Arrays = Record<'parameters' | 'gradient' | 'moment1', Float32Array> &
  Partial<Record<'moment2' | 'moment2Peak', Float32Array>>;

/** The gradient becomes `clipScale` · gradient + `l2Decay` · weight, and a weight is first multiplied by `decayFactor`. */
export type StepFactors = Record<
  'clipScale' | 'l2Decay' | 'decayFactor' | 'stepSize' | 'epsilon',
  number
>;

/** Five chunks fit one page of WebAssembly's memory. */
const CHUNK = 3_200;

let loaded: { buffer: Float32Array; step: (...values: number[]) => void } | undefined;

function load(): NonNullable<typeof loaded> {
  const memory = new WebAssembly.Memory({ initial: 1 });
  const module = new WebAssembly.Module(fs.readFileSync(builtFile('training/optim/adam.wasm')));
  const { exports } = new WebAssembly.Instance(module, { host: { memory } });
  return { buffer: new Float32Array(memory.buffer), step: exports.step as () => void };
}

export function adamInPlace(
  arrays: Arrays,
  { clipScale, l2Decay, decayFactor, stepSize, epsilon }: StepFactors,
): void {
  const { buffer, step } = (loaded ??= load());
  const { parameters, gradient, moment1, moment2, moment2Peak } = arrays;
  const all = [parameters, gradient, moment1, moment2, moment2Peak].filter((each) => !!each);
  const addresses = [0, 1, 2, 3, all.length - 1].map((i) => 4 * CHUNK * i);
  for (let start = 0; start < parameters.length; start += CHUNK) {
    const size = Math.min(CHUNK, parameters.length - start);
    for (const [i, array] of all.entries())
      buffer.set(array.subarray(start, start + size), i * CHUNK);
    step(
      ...addresses,
      4 * size,
      clipScale,
      l2Decay,
      decayFactor,
      stepSize,
      epsilon,
      1 - BETA1,
      1 - BETA2,
    );
    for (const [i, array] of all.entries())
      if (array !== gradient) array.set(buffer.subarray(i * CHUNK, i * CHUNK + size), start);
  }
}
