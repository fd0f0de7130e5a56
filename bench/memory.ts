// `npm run bench:memory -- index | read | embed | calls | hour | scale | chunks | train --dataset ...`: memory over long or large work.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { SAMPLE_RATE } from '#dist/audio/limits.js';
import { speechProbabilities } from '#dist/audio/vad/silero.js';
import { Random } from '#dist/core/random.js';
import { locateDataset, readDataset } from '#dist/corpus/dataset.js';
import { runtime } from '#dist/host/engine/runtime.js';
import { loadModel, train } from '#dist/index.js';
import {
  writeBsiLabels,
  writeLargeList,
  writeLargeManifest,
  writeLongRecording,
} from './large-inputs.js';

const text = { type: 'string' } as const;
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    dataset: text,
    'data-root': text,
    out: text,
    threads: text,
    'max-steps': text,
    size: text,
    format: text,
    offline: { type: 'boolean' },
  },
});
const threads = values.threads ? Number(values.threads) : undefined;
const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'voxmetric-bench-'));
process.env.VOXMETRIC_CACHE = path.join(folder, 'cache');
const megabytes = (bytes: number): number => Math.round(bytes / 1e6);

/** The median resident memory in each fifth of the work. */
async function withMemorySamples(work: () => Promise<object>): Promise<object> {
  const samples: number[] = [];
  const timer = setInterval(() => samples.push(process.memoryUsage.rss()), 250);
  const result = await work().finally(() => clearInterval(timer));
  const size = Math.floor(samples.length / 5);
  const fifths = [0, 1, 2, 3, 4].map(
    (i) => samples.slice(i * size, (i + 1) * size).sort((a, b) => a - b)[size >> 1],
  );
  return { ...result, megabytesByFifth: fifths.map(megabytes) };
}

const TASKS: Record<string, () => Promise<object>> = {
  index: async () => {
    writeBsiLabels(folder);
    const started = performance.now();
    const { fakes } = readDataset(locateDataset({ dataset: folder }));
    return {
      fakes: Object.values(fakes).flat().length,
      seconds: (performance.now() - started) / 1000,
    };
  },
  read: async () => {
    const files = Number(values.size ?? 1_000_000);
    const dataset = writeLargeList(folder, files, values.format ?? 'csv');
    const started = performance.now();
    const { clips } = readDataset(locateDataset({ dataset }));
    const seconds = (performance.now() - started) / 1000;
    gc?.();
    const keptMegabytes = megabytes(process.memoryUsage().heapUsed);
    return { clips: Object.values(clips).flat().length, seconds, keptMegabytes };
  },
  embed: () =>
    withMemorySamples(async () => {
      const model = await loadModel({ model: 'starter', threads, vad: false });
      const random = new Random('lengths');
      const noise = Float32Array.from({ length: 12 * SAMPLE_RATE }, () => 0.1 * random.normal());
      const clips = 5_000;
      for (let i = 0; i < clips; i++)
        await model.embed({
          samples: noise.subarray(random.below(11 * SAMPLE_RATE)),
          sampleRate: SAMPLE_RATE,
        });
      return { clips };
    }),
  calls: () =>
    withMemorySamples(async () => {
      // The speech detector is the smallest real graph, so that a leak in each call would show most.
      const bytes = fs.readFileSync(new URL('../../assets/silero-vad.onnx', import.meta.url));
      const calls = Number(values.size ?? 10_000);
      for (let done = 0; done < calls; done += 100) {
        const session = await runtime.createSession(bytes, { threads });
        for (let i = 0; i < 100; i++)
          await speechProbabilities(session, 1 + (i % 20), (_, samples) => samples.fill(0.1));
        await session.release();
      }
      return { calls };
    }),
  hour: async () => {
    const hours = Number(values.size ?? 1);
    const file = writeLongRecording(folder, hours, values.format ?? 'wav');
    const started = performance.now();
    await (await loadModel({ model: 'starter', threads, vad: false })).embed(file);
    return { hours, seconds: (performance.now() - started) / 1000 };
  },
  scale: async () => {
    const files = Number(values.size ?? 1_100_000);
    const dataset = writeLargeManifest(folder, files);
    const [out, started] = [path.join(folder, 'run'), performance.now()];
    let first: object | undefined;
    const timer = setInterval(() => {
      if (!fs.existsSync(path.join(out, 'state.safetensors'))) return;
      first ??= {
        secondsToEndOfFirstStep: (performance.now() - started) / 1000,
        megabytesThen: megabytes(process.resourceUsage().maxRSS * 1024),
      };
    }, 20);
    const losses = [{ name: 'triplet' as const, mining: 'hard-offline' as const, warmup: 0 }];
    const recipe = { extends: 'default', steps: 3, checkpointEvery: 1, whitening: null };
    await train({
      dataset,
      out,
      threads,
      recipe: values.offline ? { ...recipe, losses } : recipe,
    }).finally(() => clearInterval(timer));
    return { files, ...first };
  },
  chunks: async () => {
    const clips = Number(values.size ?? 1_024);
    const dataset = writeLargeManifest(folder, 2_000, 1_000);
    const batch = { speakers: clips / 2, chunkClips: clips > 32 ? 32 : null };
    const recipe = { extends: 'supcon', steps: 2, whitening: null, batch };
    await train({ dataset, recipe, out: path.join(folder, 'run'), threads });
    return { clips };
  },
  train: () =>
    withMemorySamples(() =>
      train({
        dataset: values.dataset,
        dataRoot: values['data-root'],
        out: values.out ?? path.join(folder, 'run'),
        maxSteps: Number(values['max-steps'] ?? 2_000),
        threads,
      }),
    ),
};

try {
  const task = TASKS[positionals[0]];
  if (!task) throw new Error(`choose from: ${Object.keys(TASKS).join(', ')}`);
  console.log(
    JSON.stringify({
      ...(await task()),
      peakMegabytes: megabytes(process.resourceUsage().maxRSS * 1024),
    }),
  );
} finally {
  fs.rmSync(folder, { recursive: true });
}
