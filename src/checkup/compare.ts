// Compares a device's results with the CPU's.
import { mapValues } from '../core/collections.js';
import type { DeviceCheck } from '../host/engine/device-checks.js';
import type { Precision } from '../tracer/precision.js';
import type { WorkloadResult } from './workload.js';

type Results = WorkloadResult['results'];

/**
 * The largest relative error, in the L2 norm. These leave room for the 10-bit
 * products (TF32) that NVIDIA's GPUs use by default, after which some ReLUs change sign:
 * simulated, that moves the short check's gradient by 5%.
 */
const TOLERANCES: Record<keyof Results, number> = {
  loss: 0.01,
  gradient: 0.2,
  update: 0.1,
  statistics: 0.01,
  embedding: 0.02,
};

/** bf16 has 7 bits. Simulated, it moves the short check's gradient by 19%. */
const BF16_TOLERANCES = { ...TOLERANCES, loss: 0.03, gradient: 0.4, update: 0.25 };

function relativeError(
  actual: Float32Array,
  expected: Float32Array,
  weights?: Float32Array,
): number {
  let [error, size] = [0, 0];
  for (let i = 0; i < expected.length; i++) {
    const weight = weights?.[i] ?? 1;
    error += (weight * (actual[i] - expected[i])) ** 2;
    size += (weight * expected[i]) ** 2;
  }
  return Math.sqrt(error / size);
}

export function compare(
  actual: Results,
  cpu: Results,
  precision?: Precision,
): Pick<DeviceCheck, 'fault' | 'differences'> {
  // Adam's first updates follow the gradient's sign, which is arbitrary where the gradient is about zero.
  const differences = mapValues(cpu, (expected, name) =>
    relativeError(
      actual[name as keyof Results],
      expected,
      name === 'update' ? cpu.gradient : undefined,
    ),
  );
  const tolerances = precision === 'bf16' ? BF16_TOLERANCES : TOLERANCES;
  const faults = Object.entries(differences)
    .filter(([name, error]) => !(error <= tolerances[name as keyof Results]))
    .map(([name, error]) =>
      Number.isFinite(error)
        ? `its ${name} is ${(100 * error).toFixed(1)}% off the CPU's`
        : `its ${name} is not a number`,
    );
  return { differences, fault: faults.join(', ') || undefined };
}
