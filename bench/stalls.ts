// `npm run bench:stalls`: the longest that each method of a model blocks the event loop, as a share of its time,
// and how long a short clip takes beside a long one.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import wavefile from 'wavefile';
import { resample } from '#dist/audio/dsp/resample.js';
import { SAMPLE_RATE } from '#dist/audio/limits.js';
import { looped } from '#dist/core/vectors.js';
import { writeSyntheticCorpus } from '#dist/corpus/generate/synthetic.js';
import { audioFilesIn } from '#dist/corpus/manifest.js';
import { decodeAudio } from '#dist/host/audio/audio-file.js';
import { loadModel, spawnModel } from '#dist/index.js';

const [RATE, LONG_SECONDS, ROUNDS] = [48_000, 180, 3];

const { values } = parseArgs({ options: { model: { type: 'string', default: 'starter' } } });
const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'voxmetric-bench-'));
writeSyntheticCorpus(folder, {
  speakers: { train: 0, valid: 0, test: 1 },
  clipsEach: 1,
  seconds: 5,
});
const [short] = audioFilesIn(folder);
const samples = looped(
  resample(await decodeAudio(short), SAMPLE_RATE, RATE),
  0,
  LONG_SECONDS * RATE,
);
const wav = new wavefile.WaveFile();
wav.fromScratch(
  1,
  RATE,
  '16',
  Int16Array.from(samples, (x) => 32_767 * x),
);
const long = path.join(folder, 'long.wav');
fs.writeFileSync(long, wav.toBuffer());

async function measure(work: () => Promise<unknown>): Promise<{ time: number; stall: number }> {
  const started = performance.now();
  let [lastTurn, stall] = [started, 0];
  const turn = (): void => {
    stall = Math.max(stall, performance.now() - lastTurn);
    lastTurn = performance.now();
  };
  const timer = setInterval(turn, 1);
  await work();
  turn();
  clearInterval(timer);
  await setImmediate();
  return { time: lastTurn - started, stall };
}

const model = await loadModel(values.model);
const speakers = { someone: await model.enrol(short) };
const methods: Record<string, () => Promise<unknown>> = {
  'embed, 5 s': () => model.embed(short),
  'verify, 5 s': () => model.verify(short, short),
  'enrol, 5 s': () => model.enrol(short),
  'identify, 5 s': () => model.identify(speakers, short),
  'embed, 3 min file': () => model.embed(long),
  'embed, 3 min file, no VAD': () => model.embed(long, { vad: false }),
  'embed, 3 min of samples': () => model.embed({ samples, sampleRate: RATE }),
  'search, 3 min file': () => model.search(speakers, long),
};
for (const [name, work] of Object.entries(methods)) {
  const rounds = [];
  for (let i = 0; i < ROUNDS; i++) rounds.push(await measure(work));
  const { time, stall } = rounds.sort((a, b) => a.stall / a.time - b.stall / b.time)[ROUNDS >> 1];
  console.log(
    `${name.padEnd(26)} ${((100 * stall) / time).toFixed(0).padStart(3)}%  ${stall.toFixed(0)} of ${time.toFixed(0)} ms`,
  );
}
for (const [name, each] of [
  ['loadModel', model],
  ['spawnModel', await spawnModel(values.model)],
] as const) {
  const timed = async (): Promise<number> => (await measure(() => each.embed(short))).time;
  await timed();
  const [alone, beside] = [await timed(), [] as number[]];
  let isOver = false;
  const slow = each.embed(long).finally(() => (isOver = true));
  while (!isOver) beside.push(await timed());
  await slow;
  console.log(
    `${name}, 5 s: ${alone.toFixed(0)} ms alone, at most ${Math.max(...beside).toFixed(0)} ms beside a 3 min file`,
  );
  await each.release();
}
fs.rmSync(folder, { recursive: true });
