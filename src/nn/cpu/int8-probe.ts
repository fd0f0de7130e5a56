// Checks that this CPU's int8 matrix multiplications are correct, and times them.
import { InputError } from '../../core/errors.js';
import { note, warn } from '../../core/log.js';
import { Compiled } from '../compile.js';
import { correlate } from '../convolution.js';

const [CHANNELS, FRAMES, ROUNDS] = [1_024, 1_024, 4];

export interface Int8Probe {
  /** How many times as fast as in fp32 a wide layer is, quantisation included. */
  speedup: number;
  /** The largest relative error of a product whose terms are all as large as they can be. */
  error: number;
}

export async function probeInt8(threads?: number): Promise<Int8Probe> {
  const ones = new Float32Array(CHANNELS * Math.max(CHANNELS, FRAMES)).fill(1);
  const inputs = {
    x: { shape: [1, CHANNELS, 1, FRAMES], data: ones.subarray(0, CHANNELS * FRAMES) },
    weight: { shape: [CHANNELS, CHANNELS, 1], data: ones.subarray(0, CHANNELS ** 2) },
  };
  const sessions = (['fp32', 'int8'] as const).map(
    (precision) =>
      new Compiled(({ x, weight }) => ({ y: correlate(x, weight) }), { threads, precision }),
  );
  const fastest = [Infinity, Infinity];
  let error = 0;
  for (let round = 0; round < ROUNDS; round++)
    for (const [i, session] of sessions.entries()) {
      const started = performance.now();
      const { y } = await session.run(inputs);
      fastest[i] = Math.min(fastest[i], performance.now() - started);
      for (const sum of y.data) error = Math.max(error, Math.abs(sum / CHANNELS - 1));
    }
  for (const session of sessions) await session.release();
  return { speedup: fastest[0] / fastest[1], error };
}

export function reportInt8({ speedup, error }: Int8Probe): void {
  if (!(error < 1e-3))
    throw new InputError("this CPU's int8 products saturate; train with --precision fp32");
  const summary = `on this CPU, a wide layer in int8 runs at ${speedup.toFixed(1)} times the speed of fp32`;
  if (speedup > 1) note(summary);
  else warn(`${summary}, so it gains nothing; train with --precision fp32`);
}
