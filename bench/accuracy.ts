// `npm run bench:accuracy -- --dataset DATA [--recipe NAME | --run DIR] [--out DIR]`: a recipe of
// ours, or a finished run, then SpeechBrain's at the same width, on the same speech and for the
// same wall time.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { SAMPLE_RATE } from '#dist/audio/limits.js';
import { simulatedNoise, simulatedRoom } from '#dist/audio/augment/simulate.js';
import { writeWav } from '#dist/host/audio/wav.js';
import { percent } from '#dist/core/log.js';
import { Random } from '#dist/core/random.js';
import { peakOf, scaled } from '#dist/core/vectors.js';
import { SIMULATED_SOUNDS } from '#dist/corpus/loader/augment.js';
import { locateDataset, readDataset } from '#dist/corpus/dataset.js';
import { openSpeech } from '#dist/corpus/loader/speech-cache.js';
import { writeCsv } from '#dist/formats/text/csv.js';
import { analytics, importModel, train } from '#dist/index.js';
import { readRun } from '#dist/store/run-folder.js';
import { inRepository, peerEnvironment } from './worker-process.js';

const text = { type: 'string' } as const;
const { values } = parseArgs({
  options: {
    dataset: { ...text, default: 'LibriSpeech.genuine' },
    'data-root': text,
    recipe: { ...text, default: 'default' },
    run: text,
    'max-steps': text,
    threads: text,
    out: { ...text, default: 'checkpoints/bench-accuracy' },
    json: { type: 'boolean' },
  },
});
const data = { dataset: values.dataset, dataRoot: values['data-root'] };
const threads = Number(values.threads ?? os.availableParallelism());
const inOut = (name: string): string => path.resolve(values.out, name);

/** The speech of each training clip, as the peer's files. It also fills our cache, so neither side is timed decoding. */
async function writeSpeech(folder: string): Promise<void> {
  const rows = [];
  for (const [i, clip] of readDataset(locateDataset(data)).clips.train.entries()) {
    const wav = path.join(folder, `${i}.wav`);
    writeWav(wav, await (await openSpeech(clip, true)).read());
    rows.push({ wav, speaker: clip.speaker });
  }
  writeCsv(path.join(folder, 'train.csv'), rows);
}

/** The peer's own noises and rooms are a download, so it gets those that we simulate. */
function writeSounds(folder: string, kind: string, make: (random: Random) => Float32Array): void {
  const rows = Array.from({ length: SIMULATED_SOUNDS }, (_, i) => {
    const [sound, wav] = [make(new Random(kind, i)), path.join(folder, `${kind}${i}.wav`)];
    writeWav(wav, scaled(sound, 0.9 / peakOf(sound)));
    return { ID: i, duration: sound.length / SAMPLE_RATE, wav, wav_format: 'wav', wav_opts: '' };
  });
  writeCsv(path.join(folder, `${kind}.csv`), rows);
}

async function trainOurs(): Promise<string> {
  const maxSteps = values['max-steps'] === undefined ? undefined : Number(values['max-steps']);
  const options = { recipe: values.recipe, maxSteps, threads, device: 'cpu', out: inOut('ours') };
  return (await train({ ...data, ...options })).model;
}

execFileSync('bash', [inRepository('scripts/setup-python.sh')], { stdio: 'inherit' });
const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'voxmetric-bench-'));
try {
  await writeSpeech(folder);
  writeSounds(folder, 'noise', (random) => simulatedNoise(random, 4 * SAMPLE_RATE));
  writeSounds(folder, 'rooms', simulatedRoom);

  const ours = values.run ?? (await trainOurs());
  const { model, startedAt, finishedAt } = readRun(ours);
  if (!finishedAt) throw new Error(`${ours}: the run is not finished`);
  const seconds = (Date.parse(finishedAt) - Date.parse(startedAt)) / 1000;

  const job = JSON.stringify({ ...model, folder, seconds });
  const printed = execFileSync(
    inRepository('.venv/bin/python'),
    [inRepository('bench/peer/train.py'), job],
    { env: peerEnvironment(threads), stdio: ['ignore', 'pipe', 'inherit'], encoding: 'utf8' },
  );
  const peerSteps = Number(printed.trim().split('\n').at(-1));
  const peer = await importModel({
    model: path.join(folder, 'embedding_model.ckpt'),
    out: inOut('speechbrain'),
  });

  const { comparison = [], report } = await analytics({
    ...data,
    model: ours,
    compare: [peer.model],
    splits: ['test'],
    out: values.out,
  });
  const [{ systems }] = comparison;
  const range = (interval?: number[]): string =>
    interval?.map(percent).join(' to ') ?? 'no interval';
  const lines = [
    `${(seconds / 60).toFixed(1)} minutes each, on ${threads} threads of ${os.cpus()[0].model}`,
    `voxmetric:   EER ${percent(systems[0].eer)} (${range(systems[0].eerInterval)})`,
    `SpeechBrain: EER ${percent(systems[1].eer)} (${range(systems[1].eerInterval)}), after ${peerSteps} steps`,
    `The peer's EER minus ours: ${range(systems[1].differenceInterval)}. Report: ${report}`,
  ];
  console.log(
    values.json ? JSON.stringify({ seconds, threads, peerSteps, systems }) : lines.join('\n'),
  );
} finally {
  fs.rmSync(folder, { recursive: true });
}
