// Starts a model in a worker: on WebGPU where that gives the CPU's results, and otherwise on the CPU.
import { SAMPLE_RATE } from '../audio/limits.js';
import { InputError, messageOf, throwIfAborted } from '../core/errors.js';
import { warn } from '../core/log.js';
import { looped, type NdArray } from '../core/vectors.js';
import { signatureSound } from '../inference/signature.js';
import type { Session } from '../runtime/session.js';
import { WebSession } from '../runtime/web-session.js';
import type { Device } from './runtime-files.js';

/** How far apart the two devices' outputs may lie, which keeps scores within 1e-3. */
const MAX_DISTANCE = 5e-4;
const CHECKED_SECONDS = [1, 3.3];

interface Gpu {
  requestAdapter(): Promise<{ info?: { isFallbackAdapter?: boolean } } | null>;
}

/** A GPU in software is slower than WebAssembly, so only `webgpu` takes one. */
export async function wantsGpu(device: 'auto' | Device): Promise<boolean> {
  if (device === 'cpu') return false;
  const adapter = await (navigator as { gpu?: Gpu }).gpu?.requestAdapter().catch(() => null);
  if (device === 'auto') return Boolean(adapter && !adapter.info?.isFallbackAdapter);
  if (adapter) return true;
  throw new InputError('this browser offers no WebGPU; leave out the device to use the CPU');
}

function distance(found: NdArray, expected: NdArray): number {
  const errors = expected.data.map((x, i) => x - found.data[i]);
  return Math.hypot(...errors) / Math.max(1, Math.hypot(...expected.data));
}

async function requireAgreement(gpu: Session, cpu: Session): Promise<void> {
  for (const seconds of CHECKED_SECONDS) {
    const data = looped(signatureSound(), 0, Math.round(seconds * SAMPLE_RATE));
    const inputs = { waveform: { shape: [1, data.length], data } };
    const [found, expected] = [await gpu.run(inputs), await cpu.run(inputs)];
    for (const name of Object.keys(expected))
      if (!(distance(found[name], expected[name]) <= MAX_DISTANCE))
        throw new Error(`its ${name} differs from the CPU's`);
  }
}

/** A GPU may be lost, or run out of memory on a long recording. */
const withFallback = (gpu: Session, cpu: Session): Session => ({
  inputNames: cpu.inputNames,
  async run<Output>(...[inputs, options]: Parameters<Session['run']>) {
    try {
      const outputs = await gpu.run(inputs, options);
      const { data } = outputs.embedding;
      if (data.every(Number.isFinite) && data.some(Boolean))
        return outputs as Record<string, Output>;
    } catch {
      throwIfAborted(options?.signal);
    }
    return cpu.run<Output>(inputs, options);
  },
  release: async () => void (await Promise.all([gpu.release(), cpu.release()])),
});

type CreateSession = (graph: Uint8Array, provider?: 'wasm' | 'webgpu') => Promise<Session>;

/** The build for WebGPU also has the CPU's kernels, and is twice as large. */
export async function loadEngine(build: Device, wasmBinary: Uint8Array): Promise<CreateSession> {
  const ort = await (build === 'webgpu'
    ? import('onnxruntime-web/webgpu')
    : import('onnxruntime-web/wasm'));
  // Threads would need a page that is cross-origin isolated.
  Object.assign(ort.env.wasm, { wasmBinary, numThreads: 1 });
  return (graph, provider) => WebSession.create(ort, graph, provider);
}

/** Unless the device `isRequired`, the CPU takes its place if it fails. */
export async function startModel(
  create: CreateSession,
  { location, bytes }: { location: string; bytes: Uint8Array },
  device: Device,
  isRequired: boolean,
): Promise<{ session: Session; device: Device }> {
  const cpu = await create(bytes).catch((error: unknown) => {
    throw new InputError(`${location}: the model cannot be run (${messageOf(error)})`, 'bad-model');
  });
  if (device === 'cpu') return { session: cpu, device };
  let gpu: Session | undefined;
  try {
    gpu = await create(bytes, 'webgpu');
    await requireAgreement(gpu, cpu);
    return { session: withFallback(gpu, cpu), device };
  } catch (error) {
    await gpu?.release();
    const message = `WebGPU cannot run this model (${messageOf(error)})`;
    if (isRequired) throw new InputError(message);
    warn(`${message}, so the CPU is used`);
    return { session: cpu, device: 'cpu' };
  }
}
