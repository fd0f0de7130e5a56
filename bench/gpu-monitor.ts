// What nvidia-smi says of a GPU, by itself and while one process uses it.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';

const POLL_MILLISECONDS = 200;
const MEBIBYTE = 2 ** 20;

/** The GPU that nvidia-smi knows a device as, if CUDA numbers them by their bus. None for the CPU. */
export function gpuOf(device: string, env = process.env): string | undefined {
  if (device === 'cpu') return undefined;
  const index = Number(device.split(':')[1] ?? 0);
  return env.CUDA_VISIBLE_DEVICES?.split(',')[index]?.trim() ?? String(index);
}

/** The value of each field, or none if nvidia-smi does not answer. */
export const queryGpu = (gpu: string, fields: string[]): Promise<string[]> =>
  new Promise((resolve) => {
    const args = [`--id=${gpu}`, `--query-gpu=${fields}`, '--format=csv,noheader,nounits'];
    execFile('nvidia-smi', args, { timeout: 30_000 }, (error, stdout) =>
      resolve(error ? [] : stdout.trim().split(', ')),
    );
  });

export interface GpuUse {
  /** The most memory in use from the start of the process, less what was in use before. */
  peakGpuBytes?: number;
  /** The share of the timed part in which a kernel was running. */
  busyShare?: number;
}

/**
 * Runs a side to its end. It prints one line when its timed part starts, and then its result as JSON.
 * Figures that the driver does not give, as on a MIG instance, are left out.
 */
export async function monitored<Result>(
  [program, ...args]: string[],
  env: NodeJS.ProcessEnv,
  gpu?: string,
): Promise<Result & GpuUse> {
  const sample = async (): Promise<number[]> =>
    gpu === undefined ? [] : (await queryGpu(gpu, ['memory.used', 'utilization.gpu'])).map(Number);
  const [idle] = await sample();
  const child = spawn(program, args, { env, stdio: ['ignore', 'pipe', 'inherit'] });
  const lines: string[] = [];
  // Libraries print to stdout too.
  createInterface(child.stdout).on('line', (line) => line.startsWith('{') && lines.push(line));
  let isRunning = true;
  const [used, busy]: number[][] = [[], []];
  const poll = async (): Promise<void> => {
    while (isRunning) {
      const wasTimed = lines.length === 1;
      const [mebibytes, percent] = await sample();
      if (Number.isFinite(mebibytes - idle)) used.push((mebibytes - idle) * MEBIBYTE);
      if (wasTimed && lines.length === 1 && Number.isFinite(percent)) busy.push(percent / 100);
      await setTimeout(POLL_MILLISECONDS);
    }
  };
  const [[status, signal]] = await Promise.all([
    once(child, 'close').finally(() => (isRunning = false)),
    poll(),
  ]);
  if (status !== 0 || lines.length !== 2)
    throw new Error(`ended with ${signal ?? `status ${status}`}`);
  return {
    ...(JSON.parse(lines[1]) as Result),
    ...(used.length > 0 && { peakGpuBytes: Math.max(...used) }),
    ...(busy.length > 0 && { busyShare: busy.reduce((sum, each) => sum + each) / busy.length }),
  };
}
