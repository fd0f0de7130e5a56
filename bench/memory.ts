// `npm run bench:memory -- index | embed | train --dataset ...`: memory over long or large work.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { SAMPLE_RATE } from '#dist/audio/limits.js';
import { Random } from '#dist/core/random.js';
import { locateDataset, readDataset } from '#dist/corpus/dataset.js';
import { loadModel, train } from '#dist/index.js';

const text = { type: 'string' } as const;
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { dataset: text, 'data-root': text, out: text, threads: text, 'max-steps': text },
});
const threads = values.threads ? Number(values.threads) : undefined;
const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'voxmetric-bench-'));
const megabytes = (bytes: number): number => Math.round(bytes / 1e6);

/** The median resident memory in each fifth of the work. */
async function watched(work: () => Promise<object>): Promise<object> {
  const samples: number[] = [];
  const timer = setInterval(() => samples.push(process.memoryUsage.rss()), 250);
  const result = await work().finally(() => clearInterval(timer));
  const size = Math.floor(samples.length / 5);
  const fifths = [0, 1, 2, 3, 4].map(
    (i) => samples.slice(i * size, (i + 1) * size).sort((a, b) => a - b)[size >> 1],
  );
  return { ...result, megabytesByFifth: fifths.map(megabytes) };
}

/** Label files as long as BSI's. The audio that they name does not exist. */
function writeBsiLabels(): void {
  const write = (
    name: string,
    count: number,
    line: (speaker: number, i: number) => string,
  ): void => {
    fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    fs.writeFileSync(
      path.join(folder, name),
      Array.from({ length: count }, (_, i) => line(i % 658, i)).join(''),
    );
  };
  write(
    'Genuine_libritts/labels_BSI_train_genuine.txt',
    13_000,
    (s, i) => `/wavs/${s}/${s}_1_${i}_000001.wav,BSI,bonafide\n`,
  );
  for (let method = 0; method < 12; method++) {
    const name = `TTS_libritts/tts${method}/labels-BSI-train===TTS===tts${method}===hifigan.txt`;
    write(name, 100_000, (s, i) => `/wavs/hifigan/${s}/${s}_1_${i}_000001.wav,BSI,spoof\n`);
  }
}

const TASKS: Record<string, () => Promise<object>> = {
  index: async () => {
    writeBsiLabels();
    const started = performance.now();
    const { fakes } = readDataset(locateDataset({ dataset: folder }));
    return {
      fakes: Object.values(fakes).flat().length,
      seconds: (performance.now() - started) / 1000,
    };
  },
  embed: () =>
    watched(async () => {
      const model = await loadModel({ model: 'starter', threads });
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
  train: () =>
    watched(() =>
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
