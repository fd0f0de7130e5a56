// `npm run bench:diarize -- meetings FOLDER | rows DATASET | cost DATASET [MINUTES]`: who speaks when,
// beside sherpa-onnx with the same two models. FOLDER holds recordings and their RTTM files.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { SAMPLE_RATE } from '#dist/audio/limits.js';
import { groupBy } from '#dist/core/collections.js';
import { percent } from '#dist/core/log.js';
import { Random } from '#dist/core/random.js';
import { concatenate, peakOf, scaled } from '#dist/core/vectors.js';
import { locateDataset, readDataset } from '#dist/corpus/dataset.js';
import { audioFilesIn, type Split } from '#dist/corpus/manifest.js';
import { type formatRttm, readRttm } from '#dist/formats/text/rttm.js';
import { decodeAudio } from '#dist/host/audio/audio-file.js';
import { writeWav } from '#dist/host/audio/wav.js';
import { builtScript } from '#dist/host/built.js';
import { pathsIn } from '#dist/host/files.js';
import { loadModel, setLogger } from '#dist/index.js';
import { diarizationError, errorRates, sumErrors } from '#dist/scoring/diarization-error.js';
import { sox } from './alterations.js';
import { inRepository } from './worker-process.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    model: { type: 'string', default: 'campplus' },
    split: { type: 'string', default: 'test' },
    /** Of sherpa-onnx's clustering. */
    thresholds: { type: 'string', default: '0.5,0.7,0.9' },
    'no-peer': { type: 'boolean' },
    segmentation: { type: 'string' },
  },
});
const [task, source, minutes = '60'] = positionals;
setLogger(null);
const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'voxmetric-bench-'));
const lists = ['published-models', 'speaker-models', 'segmentation'];
execFileSync('bash', [inRepository('scripts/setup-python.sh'), ...lists], { stdio: 'inherit' });

const python = (script: string, ...args: string[]): string =>
  execFileSync(inRepository('.venv/bin/python'), [inRepository(`bench/peer/${script}`), ...args], {
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'ignore'],
    maxBuffer: 2 ** 28,
  }).trim();
const segmentation = values.segmentation ?? python('segmentation.py');
const model = await loadModel(values.model);

type Turns = Parameters<typeof formatRttm>[1];

const sherpa = (
  thresholds: string,
  files: string[],
): { threshold: number; turns: Turns[]; seconds: number }[] =>
  values['no-peer']
    ? []
    : python('diarize.py', folder, `${os.availableParallelism()}`, thresholds, ...files)
        .split('\n')
        .map((line) => JSON.parse(line));

async function meetings(): Promise<void> {
  const names = audioFilesIn(source).map((file) => path.parse(file).name);
  const files = names.map((name) => path.join(folder, `${name}.wav`));
  for (const [i, file] of audioFilesIn(source).entries())
    writeWav(files[i], await decodeAudio(file));
  const reference = pathsIn(source, 'files', /\.rttm$/).flatMap((file) => readRttm(file));
  const truthOf = (name: string): Turns => reference.filter(({ recording }) => recording === name);
  function report(system: string, turns: Turns[], seconds: number): void {
    const score = errorRates(
      sumErrors(turns.map((own, i) => diarizationError(truthOf(names[i]), own))),
    );
    const rates = [score.der, score.missed, score.falseAlarm, score.confusion].map(percent);
    console.log(`| ${system} | ${rates.join(' | ')} | ${seconds.toFixed(0)} s |`);
  }
  for (const each of [segmentation, 'none']) {
    const [started, turns] = [performance.now(), [] as Turns[]];
    for (const file of files)
      turns.push(
        await model.diarize(file, { segmentation: each }).then(
          ({ segments }) => segments,
          (error) => (error.code === 'no-speech' ? [] : Promise.reject(error)),
        ),
      );
    report(
      each === 'none' ? 'No segmentation' : 'voxmetric',
      turns,
      (performance.now() - started) / 1000,
    );
  }
  for (const { threshold, turns, seconds } of sherpa(values.thresholds, files))
    report(`sherpa-onnx at ${threshold}`, turns, seconds);
}

function speakers(): string[][] {
  const { clips } = readDataset(locateDataset({ dataset: source }));
  const groups = groupBy(clips[values.split as Split], ({ speaker }) => speaker);
  return Array.from(groups.values(), (own) => own.map((clip) => clip.path));
}

/** A quiet turn between loud ones; two people who alternate quickly; six people, one enrolled. */
async function rows(): Promise<void> {
  const all = speakers().filter(({ length }) => length >= 5);
  const speechOf = async (files: string[], seconds: number): Promise<Float32Array> => {
    const parts = [];
    for (const file of files) {
      const [samples, { segments }] = [await decodeAudio(file), await model.analyse(file)];
      parts.push(
        ...segments.map(({ start, end }) => samples.slice(start * SAMPLE_RATE, end * SAMPLE_RATE)),
      );
    }
    return concatenate(parts).slice(0, seconds * SAMPLE_RATE);
  };
  const atPeak = (samples: Float32Array, decibels: number): Float32Array =>
    scaled(samples, 10 ** (decibels / 20) / peakOf(samples));
  const sums = new Map<string, number>();
  const ROUNDS = 4;
  for (let round = 0; round < ROUNDS; round++) {
    const cast = new Random('rows', round).sample(all, 6);
    const [a, b] = [await model.enrol(cast[0].slice(3, 5)), await model.enrol(cast[1].slice(3, 5))];
    const [first, second, ...others] = await Promise.all(
      cast.map((own) => speechOf(own.slice(0, 3), 12)),
    );
    const piece = (samples: Float32Array, from: number, seconds: number): Float32Array =>
      samples.slice(from * SAMPLE_RATE, (from + seconds) * SAMPLE_RATE);
    const quiet = atPeak(await sox('sinc 300-3400')(piece(second, 0, 5)), -23);
    const quick = Array.from({ length: 12 }, (_, i) =>
      piece([first, second][i % 2], 1.5 * (i >> 1), 1.5),
    );
    const six = [0, 5].flatMap((from) =>
      [first, second, ...others].map((each) => piece(each, from, 5)),
    );
    for (const each of [segmentation, 'none']) {
      const add = (name: string, value: number): void => {
        const key = `${each === 'none' ? 'without' : 'with'} segmentation, ${name}`;
        sums.set(key, (sums.get(key) ?? 0) + value / ROUNDS);
      };
      const search = (
        parts: Float32Array[],
        known: Record<string, typeof a>,
      ): ReturnType<typeof model.search> =>
        model.search(
          known,
          { samples: concatenate(parts), sampleRate: SAMPLE_RATE },
          { segmentation: each },
        );
      const named = (
        found: Awaited<ReturnType<typeof search>>,
        name: string | null,
        from: number,
        to: number,
      ): number =>
        found.segments.reduce(
          (sum, { speaker, start, end }) =>
            sum + (speaker === name ? Math.max(0, Math.min(end, to) - Math.max(start, from)) : 0),
          0,
        );
      const loud = [0, 5].map((from) => atPeak(piece(first, from, 5), -1));
      const between = await search([loud[0], quiet, loud[1]], { a, b });
      add('share of the quiet turn that is named', named(between, 'b', 5, 10) / 5);
      add('share of it that is found, but not named', named(between, null, 5, 10) / 5);
      const alternating = await search(quick, { a, b });
      for (const i of quick.keys())
        add(
          "share of quick turns with the other's name",
          named(alternating, 'ba'[i % 2], 1.5 * i, 1.5 * (i + 1)) / 18,
        );
      add('voices in quick turns', alternating.speakers.length);
      add('voices of six people', (await search(six, { a })).speakers.length);
    }
  }
  for (const [name, value] of sums) console.log(`${name}: ${value.toFixed(2)}`);
}

async function cost(): Promise<void> {
  const random = new Random('cost');
  const clips = await Promise.all(
    random
      .sample(speakers(), 8)
      .flat()
      .map((file) => decodeAudio(file)),
  );
  const parts: Float32Array[] = [];
  for (
    let left = 60 * SAMPLE_RATE * Number(minutes);
    left > 0;
    left -= parts[parts.length - 1].length
  )
    parts.push(random.pick(clips));
  const file = path.join(folder, 'long.wav');
  writeWav(file, concatenate(parts));
  const report = `data:text/javascript,process.on('exit', () => console.log(process.resourceUsage().maxRSS * 1.024e-3))`;
  const flags = ['--model', values.model, '--segmentation', segmentation, '--out', folder];
  const started = performance.now();
  const lines = execFileSync(
    process.execPath,
    ['--import', report, builtScript('cli/main'), 'diarize', file, ...flags],
    {
      encoding: 'utf8',
    },
  )
    .trim()
    .split('\n');
  const seconds = (performance.now() - started) / 1000;
  console.log(lines.find((line) => line.startsWith('Total')));
  console.log(
    `${minutes} minutes of 8 people: ${seconds.toFixed(0)} s, ${Number(lines.at(-1)).toFixed(0)} MB`,
  );
  for (const peer of sherpa('0.7', [file]))
    console.log(`sherpa-onnx: ${peer.seconds.toFixed(0)} s`);
}

try {
  const run = { meetings, rows, cost }[task];
  if (!run) throw new Error('choose meetings, rows or cost');
  await run();
} finally {
  await model.release();
  fs.rmSync(folder, { recursive: true });
}
