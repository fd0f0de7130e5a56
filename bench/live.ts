// `npm run bench:live -- strangers|hour --dataset DATA [--split test] [--model NAME]`: how often live
// audio accepts a stranger, against the whole file; and its memory and speed on one thread.
import fs from 'node:fs';
import { parseArgs } from 'node:util';
import { resample } from '#dist/audio/dsp/resample.js';
import { SAMPLE_RATE } from '#dist/audio/limits.js';
import { groupBy } from '#dist/core/collections.js';
import { percent } from '#dist/core/log.js';
import { concatenate, looped } from '#dist/core/vectors.js';
import { locateDataset, readDataset } from '#dist/corpus/dataset.js';
import type { Clip, Split } from '#dist/corpus/manifest.js';
import { decodeAudio } from '#dist/host/audio/audio-file.js';
import { isInconclusive } from '#dist/inference/warnings.js';
import { type Identification, loadModel, setLogger, type Voiceprint } from '#dist/index.js';

const text = { type: 'string' } as const;
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    dataset: { ...text, default: 'LibriSpeech.genuine' },
    'data-root': text,
    split: { ...text, default: 'test' },
    model: { ...text, default: 'campplus' },
    /** The longest stream of `strangers`, and the length of `hour`. */
    seconds: text,
    /** A JSON file for every result of `strangers`. */
    out: text,
  },
});
setLogger(null);
const manifest = readDataset(
  locateDataset({ dataset: values.dataset, dataRoot: values['data-root'] }),
);
const speakers = groupBy(manifest.clips[values.split as Split], ({ speaker }) => speaker);
const model = await loadModel({ model: values.model, threads: 1 });

const joined = async (clips: Clip[]): Promise<Float32Array> =>
  concatenate(await Promise.all(clips.map(({ path }) => decodeAudio(path))));

type Look = Pick<
  Identification['candidates'][number],
  'score' | 'threshold' | 'accept' | 'speechSeconds'
>;

/** Each speaker is enrolled from one clip, and streams their other sessions to everyone's voiceprint. */
async function strangers(): Promise<void> {
  const known: Record<string, Voiceprint> = {};
  for (const [name, [first]] of speakers) {
    const voiceprint = await model.enrol(first.path).catch((error) => {
      if (error.code !== 'no-speech') throw error;
    });
    // Too little speech would make all of a speaker's trials inconclusive.
    if (voiceprint && !isInconclusive(voiceprint.warnings ?? [])) known[name] = voiceprint;
    else speakers.delete(name);
  }
  const trials: { isTarget: boolean; looks: Look[]; file: Look }[] = [];
  const options = { threshold: 'eer', sampleRate: SAMPLE_RATE } as const;
  for (const [name, clips] of speakers) {
    const others = clips.filter(({ session }) => session !== clips[0].session);
    if (others.length === 0) continue;
    const samples = (await joined(others)).subarray(0, Number(values.seconds ?? 20) * SAMPLE_RATE);
    const results: Identification[] = [];
    const live = await model.identifyLive(known, {
      ...options,
      onEvent: (event) => event.type === 'result' && results.push(event.result),
    });
    await live.push(samples);
    await live.end();
    const file = await model.identify(known, { samples, sampleRate: SAMPLE_RATE }, options);
    for (const claimed of speakers.keys()) {
      const lookIn = ({ candidates }: Identification): Look => {
        const [{ score, threshold, accept, speechSeconds }] = candidates.filter(
          ({ speaker }) => speaker === claimed,
        );
        return { score, threshold, accept, speechSeconds };
      };
      trials.push({ isTarget: claimed === name, looks: results.map(lookIn), file: lookIn(file) });
    }
  }
  if (values.out) fs.writeFileSync(values.out, JSON.stringify(trials));
  for (const [name, isTarget] of [
    ['strangers', false],
    ['targets', true],
  ] as const) {
    const group = trials.filter((trial) => trial.isTarget === isTarget);
    const rate = (test: (trial: (typeof trials)[number]) => boolean): string =>
      `${percent(group.filter(test).length / group.length)} (${group.filter(test).length})`;
    console.log(`${group.length} trials of ${name} are accepted`);
    console.log(`  from the whole file       ${rate(({ file }) => file.accept)}`);
    console.log(
      `  by any live result        ${rate(({ looks }) => looks.some(({ accept }) => accept))}`,
    );
    console.log(
      `  within 5 s of speech      ${rate(({ looks }) => looks.some((look) => look.accept && Number(look.speechSeconds) <= 5))}`,
    );
    console.log(
      `  with no margin, ever      ${rate(({ looks }) => looks.some((look) => look.score >= look.threshold))}`,
    );
  }
  const gaps = trials.map(({ looks, file }) =>
    Math.abs(looks[looks.length - 1].score - file.score),
  );
  console.log(`the last score is at most ${Math.max(...gaps).toExponential(1)} from the file's`);
}

/** One speaker, over and over, in chunks of 20 ms at 48 kHz. */
async function hour(): Promise<void> {
  const [rate, seconds] = [48_000, Number(values.seconds ?? 3600)];
  const [[reference, ...clips]] = speakers.values();
  const speech = await joined(clips);
  const source = resample(speech, SAMPLE_RATE, rate);
  const voiceprint = await model.enrol(reference.path);
  const live = await model.verifyLive(voiceprint, { sampleRate: rate });
  const [started, megabytes] = [process.cpuUsage(), [] as number[]];
  for (let fifth = 0, at = 0; fifth < 5; fifth++) {
    for (; at < ((fifth + 1) / 5) * seconds * rate; at += rate / 50)
      await live.push(looped(source, at % source.length, rate / 50));
    globalThis.gc?.();
    megabytes.push(Math.round(process.memoryUsage().rss / 1e6));
  }
  const last = await live.end();
  const { user, system } = process.cpuUsage(started);
  console.log(
    `${percent((user + system) / 1e6 / seconds)} of one core; ${megabytes.join(', ')} MB over the five fifths`,
  );
  const samples = looped(speech, 0, seconds * SAMPLE_RATE);
  const file = await model.verify(voiceprint, { samples, sampleRate: SAMPLE_RATE });
  for (const [name, { verdict, score }] of Object.entries({ live: last, file }))
    console.log(`${name}: ${verdict}, score ${score.toFixed(4)}`);
}

const task = { strangers, hour }[positionals[0]];
if (!task) throw new Error('choose strangers or hour');
await task();
await model.release();
