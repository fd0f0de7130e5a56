// Adam's step on arrays in this process's memory. They pass through WebAssembly in pieces that fit
// the cache, which with its SIMD instructions is quicker than a loop over them where they are.
import fs from 'node:fs';
import { builtFile } from '../../host/built.js';

export const BETA1 = 0.9;
export const BETA2 = 0.999;

export type Arrays = Record<'parameters' | 'gradient' | 'moment1', Float32Array> &
  Partial<Record<'moment2' | 'moment2Peak', Float32Array>>;

/** The gradient is taken as `clipScale` · gradient + `l2Decay` · weight, and a weight first shrinks to `decayFactor` of itself. */
export type StepFactors = Record<
  'clipScale' | 'l2Decay' | 'decayFactor' | 'stepSize' | 'epsilon',
  number
>;

/** Five pieces fit one page of WebAssembly's memory. */
const PIECE = 3_200;

let loaded: { staged: Float32Array; step: (...values: number[]) => void } | undefined;

function load(): NonNullable<typeof loaded> {
  const memory = new WebAssembly.Memory({ initial: 1 });
  const module = new WebAssembly.Module(fs.readFileSync(builtFile('training/optim/adam.wasm')));
  const { exports } = new WebAssembly.Instance(module, { host: { memory } });
  return { staged: new Float32Array(memory.buffer), step: exports.step as () => void };
}

export function adamInPlace(
  arrays: Arrays,
  { clipScale, l2Decay, decayFactor, stepSize, epsilon }: StepFactors,
): void {
  const { staged, step } = (loaded ??= load());
  const { parameters, gradient, moment1, moment2, moment2Peak } = arrays;
  const all = [parameters, gradient, moment1, moment2, moment2Peak].filter((each) => !!each);
  const addresses = [0, 1, 2, 3, all.length - 1].map((i) => 4 * PIECE * i);
  for (let start = 0; start < parameters.length; start += PIECE) {
    const size = Math.min(PIECE, parameters.length - start);
    for (const [i, array] of all.entries())
      staged.set(array.subarray(start, start + size), i * PIECE);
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
      if (array !== gradient) array.set(staged.subarray(i * PIECE, i * PIECE + size), start);
  }
}
