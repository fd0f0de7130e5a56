// Judges a device's results by the CPU's.
import { mapValues } from '../core/collections.js';
import type { DeviceCheck } from '../host/engine/device-checks.js';
import type { Trial } from './workload.js';

type Results = Trial['results'];

/**
 * The largest difference, as a share of the result's length. These leave room for the 10-bit
 * products (TF32) that NVIDIA's GPUs use by default, after which some ReLUs fall the other way:
 * simulated, that moves the short check's gradient by 5%.
 */
const LIMITS: Record<keyof Results, number> = {
  loss: 0.01,
  gradient: 0.2,
  update: 0.1,
  statistics: 0.01,
  embedding: 0.02,
};

function difference(found: Float32Array, expected: Float32Array, weights?: Float32Array): number {
  let [error, size] = [0, 0];
  for (let i = 0; i < expected.length; i++) {
    const weight = weights?.[i] ?? 1;
    error += (weight * (found[i] - expected[i])) ** 2;
    size += (weight * expected[i]) ** 2;
  }
  return Math.sqrt(error / size);
}

export function compare(found: Results, cpu: Results): Pick<DeviceCheck, 'fault' | 'differences'> {
  // Adam's first update is the gradient's sign, which is chance where the gradient is about zero.
  const differences = mapValues(cpu, (expected, name) =>
    difference(
      found[name as keyof Results],
      expected,
      name === 'update' ? cpu.gradient : undefined,
    ),
  );
  const faults = Object.entries(differences)
    .filter(([name, share]) => !(share <= LIMITS[name as keyof Results]))
    .map(([name, share]) =>
      Number.isFinite(share)
        ? `its ${name} is ${(100 * share).toFixed(1)}% off the CPU's`
        : `its ${name} is not a number`,
    );
  return { differences, fault: faults.join(', ') || undefined };
}
