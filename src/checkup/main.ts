// A program that checks one device against the CPU: `node main.js DEVICE short|full`. It prints JSON.
import type { CheckSize } from '../host/engine/device-checks.js';
import { causeOf } from '../host/engine/cause.js';
import { compare } from './compare.js';
import { runWorkload } from './workload.js';

const [device, size] = process.argv.slice(2) as [string, CheckSize];
try {
  // The CPU itself is compared with a run on one thread.
  const cpu = await runWorkload(size, { device: 'cpu', threads: device === 'cpu' ? 1 : undefined });
  const { results, ...speeds } = await runWorkload(size, { device }, size === 'full' ? 3 : 0);
  console.log(JSON.stringify({ ...compare(results, cpu.results), ...(size === 'full' && speeds) }));
} catch (error) {
  console.log(JSON.stringify({ fault: causeOf(error) }));
}
