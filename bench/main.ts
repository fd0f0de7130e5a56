// `npm run bench [names] [--json] [--threads N] [--rounds N]`: voxmetric and its Python peers, in turn.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { nvidiaSmi } from '#dist/host/engine/nvidia-smi.js';
import { GPU_DEFAULTS, GPU_ROWS } from './gpu-jobs.js';
import { gpuMarkdown, type GpuReport } from './gpu-report.js';
import { measureGpuRows } from './gpu-rows.js';
import { JOBS, type JobSpec } from './jobs.js';
import { inRepository, WorkerProcess } from './worker-process.js';
import type { Measurement } from './worker.js';

const WARM_UPS = 2;

/** A CPU with no bf16 instructions emulates them. Beyond this many times fp32, it is not waited for. */
const MAX_BF16_SLOWDOWN = 4;

interface Result {
  name: string;
  /** The tuned peer's median time over ours: the peer in fp32, or for int8 training the faster of its fp32 and bf16. */
  speedup: number;
  seconds: number;
  peerSeconds: number;
  /** Null if it is over `MAX_BF16_SLOWDOWN` times slower than fp32. */
  peerBf16Seconds?: number | null;
  peakBytes?: number;
  peerPeakBytes?: number;
}

const medianSeconds = (all: Measurement[]): number =>
  all.map(({ seconds }) => seconds).sort((a, b) => a - b)[all.length >> 1];

/** The peer in bf16, warmed up, unless that takes too long beside its warm-up in fp32. */
async function startBf16(spec: JobSpec, fp32WarmUp: Measurement[]): Promise<WorkerProcess | null> {
  const worker = await WorkerProcess.start('peer', { ...spec, bf16: true });
  const fp32Seconds = fp32WarmUp.reduce((sum, { seconds }) => sum + seconds, 0);
  const deadline = setTimeout(1000 * (1 + MAX_BF16_SLOWDOWN * fp32Seconds), null, { ref: false });
  if (await Promise.race([worker.run(fp32WarmUp.length).catch(() => null), deadline]))
    return worker;
  await worker.stop();
  return null;
}

async function compare(
  name: string,
  threads: number,
  rounds: number,
  withBf16: boolean,
): Promise<Result> {
  const { job, repeats = 1 } = JOBS[name];
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'voxmetric-bench-'));
  const spec = { ...job, folder, threads, bf16: false };
  const workers = [
    await WorkerProcess.start('ours', spec),
    await WorkerProcess.start('peer', spec),
  ];
  await workers[0].run(WARM_UPS * repeats);
  const fp32WarmUp = await workers[1].run(WARM_UPS * repeats);
  const triesBf16 = withBf16 && (job.kind === 'train' || job.kind === 'embed');
  const bf16 = triesBf16 ? await startBf16(spec, fp32WarmUp) : null;
  if (bf16) workers.push(bf16);
  for (let round = 0; round < rounds; round++)
    for (const worker of workers) worker.measurements.push(...(await worker.run(repeats)));
  for (const worker of workers) await worker.stop();

  const [ours, peer] = workers.map(({ measurements }) => ({
    ...measurements.at(-1),
    seconds: medianSeconds(measurements),
  }));
  for (const [key, value] of Object.entries(ours.answer ?? {})) {
    if (!(Math.abs(value - (peer.answer?.[key] ?? NaN)) < 1e-3))
      throw new Error(`${name}: our ${key} is ${value}, and the peer's ${peer.answer?.[key]}`);
  }
  const result: Result = {
    name,
    speedup: peer.seconds / ours.seconds,
    seconds: ours.seconds,
    peerSeconds: peer.seconds,
  };
  if (job.kind === 'train')
    Object.assign(result, { peakBytes: ours.peakBytes, peerPeakBytes: peer.peakBytes });
  if (triesBf16) {
    const seconds = bf16 ? medianSeconds(bf16.measurements) : Infinity;
    result.peerBf16Seconds = seconds <= MAX_BF16_SLOWDOWN * peer.seconds ? seconds : null;
  }
  if (job.kind === 'train' && job.precision !== 'fp32')
    result.speedup = Math.min(peer.seconds, result.peerBf16Seconds ?? Infinity) / ours.seconds;
  fs.rmSync(folder, { recursive: true });
  return result;
}

function describe({
  name,
  speedup,
  seconds,
  peerSeconds,
  peerBf16Seconds,
  peakBytes,
  peerPeakBytes,
}: Result): string {
  const time = (value: number): string => `${(1000 * value).toFixed(0)} ms`;
  const memory = (bytes?: number): string => (bytes ? `, ${(bytes / 1e9).toFixed(2)} GB` : '');
  const bf16 =
    peerBf16Seconds === undefined
      ? ''
      : `; bf16 ${peerBf16Seconds ? time(peerBf16Seconds) : `over ${MAX_BF16_SLOWDOWN} times slower`}`;
  return `${name.padEnd(21)} ${speedup.toFixed(2)}x  ours ${time(seconds)}${memory(peakBytes)}; peer ${time(peerSeconds)}${memory(peerPeakBytes)}${bf16}`;
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    json: { type: 'boolean' },
    threads: { type: 'string' },
    rounds: { type: 'string' },
    'no-bf16': { type: 'boolean' },
  },
});
const known = Object.keys({ ...JOBS, ...GPU_ROWS });
const unknown = positionals.find((name) => !known.includes(name));
if (unknown) {
  console.error(`unknown benchmark "${unknown}"; choose from: ${known.join(', ')}`);
  process.exit(2);
}
for (const flag of ['threads', 'rounds'] as const) {
  if (/^[1-9]\d*$/.test(values[flag] ?? '1')) continue;
  console.error(`--${flag} must be a whole number from 1, not "${values[flag]}"`);
  process.exit(2);
}
const hasGpu = /^GPU \d/m.test(nvidiaSmi(['-L']));
const names = positionals.length > 0 ? positionals : hasGpu ? known : Object.keys(JOBS);
const [cpuNames, gpuNames] = [JOBS, GPU_ROWS].map((rows) => names.filter((name) => name in rows));
if (gpuNames.length > 0 && !hasGpu) {
  console.error(`${gpuNames[0]} needs an NVIDIA GPU, and nvidia-smi lists none`);
  process.exit(2);
}
if (cpuNames.length > 0)
  execFileSync(
    'bash',
    [inRepository('scripts/setup-python.sh'), 'published-models', 'speaker-models'],
    { stdio: 'inherit' },
  );
const threads = Number(values.threads ?? os.availableParallelism());
const hardware = `${os.cpus()[0].model}, ${threads} threads`;
const show = values.json ? console.error : console.log;
show(hardware);
const results: Result[] = [];
let gemmGflops: { ours: number; peer: number } | undefined;
for (const name of cpuNames) {
  const { job, rounds } = JOBS[name];
  const result = await compare(name, threads, Number(values.rounds ?? rounds), !values['no-bf16']);
  if (job.kind === 'gemm') {
    const [ours, peer] = [result.seconds, result.peerSeconds].map((seconds) =>
      Math.round((2 * job.size ** 3) / seconds / 1e9),
    );
    gemmGflops = { ours, peer };
    show(`Gemm limit: ONNX Runtime ${ours} GFLOP/s, PyTorch ${peer} GFLOP/s`);
  } else {
    results.push(result);
    show(describe(result));
  }
}
let gpu: GpuReport | undefined;
if (gpuNames.length > 0) {
  gpu = await measureGpuRows(gpuNames, GPU_DEFAULTS);
  show(gpuMarkdown(gpu));
  if (gpu.results.some(({ faults }) => faults.length > 0)) process.exitCode = 1;
}
if (values.json)
  console.log(
    JSON.stringify({
      hardware,
      results: [...results, ...(gpu?.results ?? [])],
      gemmGflops,
      gpu: gpu?.setup,
    }),
  );
