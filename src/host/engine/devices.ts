// Which devices work on this machine, and which one to use.
import fs from 'node:fs';
import { InputError } from '../../core/errors.js';
import { note, warn } from '../../core/log.js';
import { runJsonScript, checkOnce, type DeviceCheck, cachedCheck } from './device-checks.js';
import { nvidiaSmi } from './nvidia-smi.js';
import { parseDeviceName } from './device-name.js';
import { remedyFor } from './remedies.js';

const PROBE_MILLISECONDS = 120_000;

interface ProbeResult {
  /** Why the device does not work. */
  fault?: string;
  /** In small matrix products, transfers included. */
  gigaflops?: number;
  /** Why what was meant for a GPU runs on the CPU. */
  fallback?: string;
}

/** The queries about this machine's devices. Tests replace them. */
interface Machine {
  probe(device: string): ProbeResult;
  /** Whether the device trains and embeds as the CPU does. Runs the check unless it is cached. */
  check(device: string): DeviceCheck;
  remembered(device: string): DeviceCheck | undefined;
  /** Counts the GPUs that the driver lists, whatever CUDA_VISIBLE_DEVICES says. */
  countNvidiaGpus(): number;
  /** False only where there is plainly no GPU, which saves starting a probe. */
  mayHaveGpu(): boolean;
  env: NodeJS.ProcessEnv;
}

const probeCache = new Map<string, ProbeResult>();

function runProbe(device: string): ProbeResult {
  const { answer, log } = runJsonScript<ProbeResult>('checkup/probe', [device], PROBE_MILLISECONDS);
  const missing = new Set(log.match(/(?<=Could not load dynamic library ')[^']+/g));
  return answer.fallback && missing.size > 0
    ? { fallback: `${answer.fallback}; it lacks ${[...missing].join(', ')}` }
    : answer;
}

const THIS_MACHINE: Machine = {
  probe: (device) =>
    probeCache.get(device) ?? (probeCache.set(device, runProbe(device)).get(device) as ProbeResult),
  check: checkOnce,
  remembered: cachedCheck,
  countNvidiaGpus: () => nvidiaSmi(['-L']).match(/^GPU \d/gm)?.length ?? 0,
  mayHaveGpu: () =>
    process.platform !== 'linux' ||
    ['/dev/dri', '/dev/nvidiactl', '/dev/dxg'].some((node) => fs.existsSync(node)),
  env: process.env,
};

/** CUDA numbers the visible GPUs from 0, and stops at the first entry that names none. */
function cudaDevices({ countNvidiaGpus, env }: Machine): string[] {
  let count = countNvidiaGpus();
  const entries = env.CUDA_VISIBLE_DEVICES?.split(',').map((entry) => entry.trim());
  if (entries && count > 0) {
    const end = entries.findIndex((entry) => !/^(\d+|(GPU|MIG)-.+)$/.test(entry));
    count = end < 0 ? entries.length : end;
  }
  return Array.from({ length: count }, (_, i) => `cuda:${i}`);
}

/** No interface says whether WebGPU is emulated, but an emulation never outruns the CPU it runs on. */
const isRealWebGpu = ({ probe }: Machine, device = 'webgpu'): boolean =>
  !probe(device).fault && (probe(device).gigaflops ?? 0) > (probe('cpu').gigaflops ?? 0);

/** The hardware GPUs that start and that `passes` accepts, each under one name. Probes lazily. */
function* usableGpus(passes: (device: string) => boolean, machine: Machine): Generator<string> {
  if (!machine.mayHaveGpu()) return;
  let hasCuda = false;
  for (const device of cudaDevices(machine)) {
    if (machine.probe(device).fault || !passes(device)) continue;
    hasCuda = true;
    yield device;
  }
  // WebGPU ignores that variable, so it might take a GPU that the user has ruled out.
  if (hasCuda || machine.env.CUDA_VISIBLE_DEVICES !== undefined) return;
  if (isRealWebGpu(machine) && passes('webgpu')) yield 'webgpu';
}

const failedCheck = (device: string, fault: string): string =>
  `${device} failed its check (${fault}); to check it again, run: voxmetric devices --check`;

const checkedGpus = (machine: Machine): Generator<string> =>
  usableGpus((device) => {
    const { fault } = machine.check(device);
    if (fault) warn(failedCheck(device, fault));
    return !fault;
  }, machine);

/** The real GPUs that compute as the CPU does. */
export const realGpus = (machine = THIS_MACHINE): string[] => [...checkedGpus(machine)];

/** Returns a device that works. Throws if the one that was named does not, or has failed its check. */
export function chooseDevice(name = 'auto', machine = THIS_MACHINE): string {
  const device = parseDeviceName(name);
  if (device === 'cpu') return device;
  if (device === 'auto') {
    const [gpu] = checkedGpus(machine);
    note(
      gpu
        ? `using the device ${gpu}`
        : 'using the device cpu, as no real GPU works here (see: voxmetric devices)',
    );
    return gpu ?? 'cpu';
  }
  const { fault, fallback } = machine.probe(device);
  if (fault)
    throw new InputError(
      `the device ${device} does not work here (${fault}); ${remedyFor(device)}`,
    );
  if (fallback) warn(`${device} runs on the CPU only: ${fallback}`);
  const isSoftware = device.startsWith('webgpu') && !isRealWebGpu(machine, device);
  // A real GPU is checked before its first use. The others would take minutes.
  const check = isSoftware || device === 'tensorflow' ? machine.remembered : machine.check;
  const failure = check(device)?.fault;
  if (failure) throw new InputError(failedCheck(device, failure));
  if (isSoftware) warn('WebGPU is slower than the CPU here, so it is probably a software GPU');
  return device;
}

export interface DeviceReport extends ProbeResult {
  device: string;
  works: boolean;
  /** For WebGPU: it is no faster than the CPU, so `auto` skips it. */
  isSoftware?: boolean;
  remedy?: string;
  check?: DeviceCheck;
}

/** Runs no check, but reports those in `fresh` and those that are cached. */
export function listDevices(
  machine = THIS_MACHINE,
  fresh = new Map<string, DeviceCheck>(),
): { devices: DeviceReport[]; auto: string } {
  const cuda = cudaDevices(machine);
  const devices = ['cpu', 'webgpu', ...(cuda.length > 0 ? cuda : ['cuda:0']), 'tensorflow'].map(
    (device): DeviceReport => {
      const found = machine.probe(device);
      if (found.fault) return { device, works: false, ...found, remedy: remedyFor(device) };
      return {
        device,
        works: true,
        ...found,
        ...(device === 'webgpu' && { isSoftware: !isRealWebGpu(machine) }),
        check: fresh.get(device) ?? machine.remembered(device),
      };
    },
  );
  const failed = devices.filter(({ check }) => check?.fault).map(({ device }) => device);
  const [auto = 'cpu'] = usableGpus((device) => !failed.includes(device), machine);
  return { devices, auto };
}
