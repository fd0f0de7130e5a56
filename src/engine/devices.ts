// Which devices work on this machine, and which one to use.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { builtScript } from '../core/built.js';
import { InputError } from '../core/errors.js';
import { note, warn } from '../core/log.js';

// A process needs compiled code, also when this file is loaded from src/ by the tests.
const PROBE = builtScript('engine/probe');
const PROBE_MILLISECONDS = 120_000;

const REMEDIES: Record<string, string> = {
  webgpu: "install your GPU's driver; on Linux, its Vulkan driver",
  cuda: 'it needs Linux x64, an NVIDIA driver, CUDA 12 and cuDNN 9; then fetch the provider with: node node_modules/onnxruntime-node/script/install.js --onnxruntime-node-install=cuda12',
  tensorflow:
    'npm install @tensorflow/tfjs-node-gpu (it needs CUDA 11.2), or @tensorflow/tfjs-node',
};

interface Probed {
  /** Why the device does not work. */
  fault?: string;
  /** In small matrix products, transfers included. */
  gigaflops?: number;
}

/** What is asked of the machine. */
interface Machine {
  probe(device: string): Probed;
  /** Those that its driver knows, whatever CUDA_VISIBLE_DEVICES says. */
  countNvidiaGpus(): number;
  /** False only where there is plainly no GPU, which saves starting a probe. */
  mayHaveGpu(): boolean;
  env: NodeJS.ProcessEnv;
}

const probed = new Map<string, Probed>();

function runProbe(device: string): Probed {
  const { stdout, status, signal } = spawnSync(process.execPath, [PROBE, device], {
    encoding: 'utf8',
    timeout: PROBE_MILLISECONDS,
    killSignal: 'SIGKILL',
  });
  const answer = stdout.split('\n').findLast((line) => line.startsWith('{'));
  return answer
    ? (JSON.parse(answer) as Probed)
    : { fault: `trying it ended with ${signal ?? `exit code ${status}`}` };
}

const THIS_MACHINE: Machine = {
  probe: (device) =>
    probed.get(device) ?? (probed.set(device, runProbe(device)).get(device) as Probed),
  countNvidiaGpus: () =>
    spawnSync('nvidia-smi', ['-L'], {
      encoding: 'utf8',
      timeout: PROBE_MILLISECONDS,
    }).stdout?.match(/^GPU \d/gm)?.length ?? 0,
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
const isRealWebGpu = ({ probe }: Machine): boolean =>
  !probe('webgpu').fault && (probe('webgpu').gigaflops ?? 0) > (probe('cpu').gigaflops ?? 0);

/** The real GPUs that work, each under one name. */
export function realGpus(machine = THIS_MACHINE): string[] {
  if (!machine.mayHaveGpu()) return [];
  const cuda = cudaDevices(machine).filter((device) => !machine.probe(device).fault);
  // WebGPU cannot be told which GPU to use, so it might take one that the user has ruled out.
  if (cuda.length > 0 || machine.env.CUDA_VISIBLE_DEVICES !== undefined) return cuda;
  return isRealWebGpu(machine) ? ['webgpu'] : [];
}

/** Checks the name alone, and returns it in full. */
export function deviceNamed(name: string): string {
  if (!/^(auto|cpu|webgpu|tensorflow|cuda(:\d+)?)$/.test(name))
    throw new InputError(
      `unknown device "${name}"; choose from: auto, cpu, webgpu, cuda:N, tensorflow`,
    );
  return name === 'cuda' ? 'cuda:0' : name;
}

/** A device that works. One that was asked for and does not is an error. */
export function chooseDevice(name = 'auto', machine = THIS_MACHINE): string {
  const device = deviceNamed(name);
  if (device === 'cpu') return device;
  if (device === 'auto') {
    const [gpu] = realGpus(machine);
    note(
      gpu
        ? `using the device ${gpu}`
        : 'using the device cpu, as no real GPU works here (see: voxmetric devices)',
    );
    return gpu ?? 'cpu';
  }
  const { fault } = machine.probe(device);
  if (fault)
    throw new InputError(
      `the device ${device} does not work here (${fault}); ${REMEDIES[device.split(':')[0]]}`,
    );
  if (device === 'webgpu' && !isRealWebGpu(machine))
    warn('WebGPU is slower than the CPU here, so it is probably a software GPU');
  return device;
}

export interface DeviceReport extends Probed {
  device: string;
  works: boolean;
  /** For WebGPU: it is no quicker than the CPU, so `auto` passes it over. */
  isSoftware?: boolean;
  remedy?: string;
}

export function listDevices(machine = THIS_MACHINE): { devices: DeviceReport[]; auto: string } {
  const cuda = cudaDevices(machine);
  const devices = ['cpu', 'webgpu', ...(cuda.length > 0 ? cuda : ['cuda:0']), 'tensorflow'].map(
    (device): DeviceReport => {
      const found = machine.probe(device);
      if (found.fault)
        return { device, works: false, ...found, remedy: REMEDIES[device.split(':')[0]] };
      return {
        device,
        works: true,
        ...found,
        ...(device === 'webgpu' && { isSoftware: !isRealWebGpu(machine) }),
      };
    },
  );
  return { devices, auto: realGpus(machine)[0] ?? 'cpu' };
}
