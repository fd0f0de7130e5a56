// A program that checks one device against the CPU: `node main.js DEVICE short|full`. Its last line is JSON.
import { messageOf } from '../core/errors.js';
import { warn } from '../core/log.js';
import type { CheckSize, DeviceCheck } from '../host/engine/device-checks.js';
import { causeOf } from '../host/engine/cause.js';
import type { Precision } from '../tracer/precision.js';
import { loadCuda } from '../training/distributed/cuda.js';
import { compare } from './compare.js';
import { runWorkload, type WorkloadResult } from './workload.js';

const [device, size] = process.argv.slice(2) as [string, CheckSize];

/** A node that is left to the CPU makes a GPU slow, but not wrong. */
async function runOnDevice(precision: Precision): Promise<WorkloadResult> {
  const rounds = size === 'full' ? 3 : 0;
  try {
    return await runWorkload(size, { device, precision, isGpuOnly: true }, rounds);
  } catch (error) {
    if (!messageOf(error).includes('fallback to CPU EP')) throw error;
    warn('a part of the training step runs on the CPU');
    return runWorkload(size, { device, precision }, rounds);
  }
}

const faultOf = (error: unknown): { fault: string } => ({ fault: causeOf(error) });
const print = (check: Partial<DeviceCheck>): void => console.log(JSON.stringify(check));

try {
  // The CPU itself is compared with a run on one thread.
  const cpu = await runWorkload(size, { device: 'cpu', threads: device === 'cpu' ? 1 : undefined });
  const checkIn = async (precision: Precision): Promise<Partial<DeviceCheck>> => {
    const { results, ...speeds } = await runOnDevice(precision);
    return { ...compare(results, cpu.results, precision), ...(size === 'full' && speeds) };
  };
  const check = await checkIn('fp32');
  const [kind, index] = device.split(':');
  if (kind === 'cuda' && !check.fault && loadCuda(Number(index)).hasBf16()) {
    print({ ...check, bf16: { fault: 'it did not finish' } });
    check.bf16 = await checkIn('bf16').catch(faultOf);
  }
  print(check);
} catch (error) {
  print(faultOf(error));
}
