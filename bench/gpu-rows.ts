// Measures the GPU rows. The sides take turns in processes of their own, so each has the GPU to itself.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { SAMPLE_RATE } from '#dist/audio/limits.js';
import { Random } from '#dist/core/random.js';
import { mean } from '#dist/core/vectors.js';
import { writeWav } from '#dist/host/audio/wav.js';
import { chooseDevice } from '#dist/host/engine/devices.js';
import { nativeEngine, ownManifest } from '#dist/host/engine/native-engine.js';
import { gpuJob, type GpuJob, type GpuOptions, type GpuTiming } from './gpu-jobs.js';
import { gpuOf, monitored, queryGpu } from './gpu-monitor.js';
import type { GpuReport, GpuResult, Side } from './gpu-report.js';
import { inRepository } from './worker-process.js';

const PEER = inRepository('bench/peer/gpu.py');

/** The first Python whose PyTorch can use the device, and its versions. */
function findPeer(pythons: string[], device: string): { python?: string; versions: string } {
  for (const python of pythons) {
    const { status, stdout } = spawnSync(python, [PEER, '--versions', device], {
      encoding: 'utf8',
    });
    if (status === 0) return { python, versions: stdout.trim() };
  }
  return { versions: `none that can use ${device} was found; name its Python with --python` };
}

async function describeGpu(gpu?: string): Promise<string> {
  if (gpu === undefined) return 'not used';
  const [name, mebibytes, driver] = await queryGpu(gpu, ['name', 'memory.total', 'driver_version']);
  return name ? `${name}, ${mebibytes} MiB, driver ${driver}` : 'unknown to nvidia-smi';
}

function describeWork({ kind, recipe: { model, batch }, classes, fileSamples }: GpuJob): string {
  const network = `${model.name} with ${model.channels} channels`;
  return kind === 'train'
    ? `${network}, steps of ${batch.accumulation} × ${batch.speakers} clips of ${batch.cropSeconds} s, ${classes} classes`
    : `${network}, ${fileSamples.length} files of ${mean(fileSamples) / SAMPLE_RATE} s on average`;
}

function writeFiles({ folder, fileSamples }: GpuJob): void {
  const random = new Random('bench');
  for (const [i, length] of fileSamples.entries())
    writeWav(
      path.join(folder, `${i}.wav`),
      new Float32Array(length).map(() => random.uniform(-0.1, 0.1)),
    );
}

/** A side that fails costs only its own figures. */
async function compare(name: string, job: GpuJob, python?: string): Promise<GpuResult> {
  writeFiles(job);
  const env = { ...process.env, VOXMETRIC_CACHE: path.join(job.folder, 'cache') };
  const faults: string[] = [];
  const measure = (who: string, ...command: string[]): Promise<Side | undefined> => {
    console.error(`${name}: ${who}`);
    return monitored<GpuTiming>([...command, JSON.stringify(job)], env, gpuOf(job.device)).catch(
      (error: Error) => void faults.push(`${who} ${error.message}`),
    );
  };
  const ours = await measure(
    'voxmetric',
    process.execPath,
    inRepository('bench/build/gpu-worker.js'),
  );
  const peer = python ? await measure('PyTorch', python, PEER) : undefined;
  const result = { name, work: describeWork(job), ours, peer, faults };
  if (!ours || !peer) return result;
  if (ours.weights === peer.weights)
    return { ...result, speedup: ours.clipsPerSecond / peer.clipsPerSecond };
  faults.push(`our network has ${ours.weights} weights, and the peer's ${peer.weights}`);
  return result;
}

export async function measureGpuRows(
  names: string[],
  { python: named, ...options }: GpuOptions & { python?: string },
): Promise<GpuReport> {
  // CUDA then numbers the GPUs as nvidia-smi does.
  process.env.CUDA_DEVICE_ORDER = 'PCI_BUS_ID';
  const device = chooseDevice(options.device);
  const pythons = named ? [named] : ['python3', inRepository('.venv/bin/python')];
  const { python, versions } = findPeer(pythons, device);
  const setup = {
    Device: device,
    GPU: await describeGpu(gpuOf(device)),
    CPU: `${os.cpus()[0].model}, ${os.availableParallelism()} cores`,
    voxmetric: `${ownManifest().version}, ONNX Runtime ${nativeEngine()?.version}, Node ${process.versions.node}`,
    PyTorch: versions,
  };
  const results: GpuResult[] = [];
  for (const name of names) {
    const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'voxmetric-bench-'));
    try {
      results.push(await compare(name, gpuJob(name, { ...options, device }, folder), python));
    } finally {
      fs.rmSync(folder, { recursive: true });
    }
  }
  return { setup, results };
}
