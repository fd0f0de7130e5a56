// A program that checks one device against the CPU: `node main.js DEVICE short|full`. It prints JSON.
import { messageOf } from '../core/errors.js';
import { warn } from '../core/log.js';
import type { CheckSize } from '../host/engine/device-checks.js';
import { causeOf } from '../host/engine/cause.js';
import { compare } from './compare.js';
import { runWorkload, type WorkloadResult } from './workload.js';

const [device, size] = process.argv.slice(2) as [string, CheckSize];

/** A node that is left to the CPU makes a GPU slow, but not wrong. */
async function runOnDevice(): Promise<WorkloadResult> {
  const rounds = size === 'full' ? 3 : 0;
  try {
    return await runWorkload(size, { device, isGpuOnly: true }, rounds);
  } catch (error) {
    if (!messageOf(error).includes('fallback to CPU EP')) throw error;
    warn('a part of the training step runs on the CPU');
    return runWorkload(size, { device }, rounds);
  }
}

try {
  // The CPU itself is compared with a run on one thread.
  const cpu = await runWorkload(size, { device: 'cpu', threads: device === 'cpu' ? 1 : undefined });
  const { results, ...speeds } = await runOnDevice();
  console.log(JSON.stringify({ ...compare(results, cpu.results), ...(size === 'full' && speeds) }));
} catch (error) {
  console.log(JSON.stringify({ fault: causeOf(error) }));
}
