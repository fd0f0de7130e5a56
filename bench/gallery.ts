// `npm run bench:gallery -- rates | conversations | large | hour --dataset ...`: what docs/results/studies.md reports.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { SAMPLE_RATE } from '#dist/audio/limits.js';
import { writeWav } from '#dist/host/audio/wav.js';
import { builtScript } from '#dist/host/built.js';
import { groupBy } from '#dist/core/collections.js';
import { Random } from '#dist/core/random.js';
import { concatenate, mean } from '#dist/core/vectors.js';
import { openAudio } from '#dist/corpus/loader/audio-cache.js';
import { locateDataset, readDataset } from '#dist/corpus/dataset.js';
import type { Clip, Split } from '#dist/corpus/manifest.js';
import { type Analysis, loadModel } from '#dist/index.js';

const text = { type: 'string' } as const;
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { dataset: text, split: text, model: text, threads: text, rounds: text },
});
const threads = values.threads ? Number(values.threads) : undefined;
const model = await loadModel({ model: values.model ?? 'campplus', threads });
const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'voxmetric-bench-'));
const ENROLLED_CLIPS = 3;

const speakers = (): Map<string, Clip[]> => {
  const { clips } = readDataset(
    locateDataset({ dataset: values.dataset ?? 'LibriSpeech.genuine' }),
  );
  return groupBy(clips[(values.split ?? 'test') as Split], ({ speaker }) => speaker);
};

const analyses = new Map<string, Analysis>();

async function analysed({ path: file }: Clip): Promise<Analysis> {
  if (!analyses.has(file)) analyses.set(file, await model.analyse(file));
  return analyses.get(file) as Analysis;
}

interface Draw {
  people: Record<string, Analysis[]>;
  /** The enrolled people's clips from their other sessions, and the strangers' clips. */
  known: Clip[];
  strangers: Clip[];
}

/** Enrols half of the speakers, each from three clips of one session. */
async function draw(all: Map<string, Clip[]>, random: Random): Promise<Draw> {
  const result: Draw = { people: {}, known: [], strangers: [] };
  for (const [name, own] of random.sample([...all])) {
    const sessions = random.sample([...groupBy(own, ({ session }) => session).values()]);
    const session = sessions.find(({ length }) => length >= ENROLLED_CLIPS && length < own.length);
    if (!session || 2 * Object.keys(result.people).length >= all.size) {
      result.strangers.push(...own);
      continue;
    }
    result.people[name] = [];
    for (const clip of random.sample(session, ENROLLED_CLIPS))
      result.people[name].push(await analysed(clip));
    result.known.push(...own.filter((clip) => !session.includes(clip)));
  }
  return result;
}

interface ReferenceSegment {
  start: number;
  end: number;
  speaker: string | null;
}

/** Clips of `cast` joined with no gap, and where their speech is. */
async function conversation(
  cast: Clip[],
  { people }: Draw,
): Promise<{ samples: Float32Array; truth: ReferenceSegment[] }> {
  const [parts, truth]: [Float32Array[], ReferenceSegment[]] = [[], []];
  let at = 0;
  for (const clip of cast) {
    const speaker = clip.speaker in people ? clip.speaker : null;
    for (const { start, end } of (await analysed(clip)).segments)
      truth.push({ start: at + start, end: at + end, speaker });
    parts.push(await (await openAudio(clip)).read());
    at += parts[parts.length - 1].length / SAMPLE_RATE;
  }
  return { samples: concatenate(parts), truth };
}

const sampleClips = (clips: Clip[], count: number, random: Random): Clip[] =>
  random
    .sample([...groupBy(clips, ({ speaker }) => speaker).values()], count)
    .flatMap((own) => random.sample(own, 3));

const TASKS: Record<string, () => Promise<object>> = {
  rates: async () => {
    const all = speakers();
    const rows = [0.2, undefined, 0.01].map((strangerRate) => ({
      strangerRate,
      named: [] as number[],
      found: [] as number[],
      wrong: [] as number[],
    }));
    for (let round = 0; round < Number(values.rounds ?? 20); round++) {
      const { people, known, strangers } = await draw(all, new Random('gallery', round));
      const gallery = path.join(folder, `${round}.json`);
      await model.addToGallery(gallery, people, { allowSeveralVoices: true });
      for (const { strangerRate, named, found, wrong } of rows) {
        const nameOf = async (clip: Clip): Promise<string | null> =>
          (await model.identify(gallery, await analysed(clip), { strangerRate, top: 1 })).speaker;
        for (const clip of strangers) named.push(Number((await nameOf(clip)) !== null));
        for (const clip of known) {
          const name = await nameOf(clip);
          found.push(Number(name === clip.speaker));
          wrong.push(Number(name !== clip.speaker && name !== null));
        }
      }
    }
    return rows.map(({ strangerRate = 'default', named, found, wrong }) => ({
      strangerRate,
      strangersNamed: mean(named),
      found: mean(found),
      wrongName: mean(wrong),
    }));
  },
  conversations: async () => {
    const all = speakers();
    const seconds = {
      known: 0,
      knownRight: 0,
      knownWrong: 0,
      stranger: 0,
      strangerRight: 0,
      strangerWrong: 0,
    };
    for (let round = 0; round < Number(values.rounds ?? 10); round++) {
      const random = new Random('conversation', round);
      const drawn = await draw(all, random);
      const { samples, truth } = await conversation(
        random.sample([
          ...sampleClips(drawn.known, 4, random),
          ...sampleClips(drawn.strangers, 2, random),
        ]),
        drawn,
      );
      const { segments } = await model.search(drawn.people, { samples, sampleRate: SAMPLE_RATE });
      for (const { start, end, speaker } of truth) {
        const kind = speaker === null ? 'stranger' : 'known';
        seconds[kind] += end - start;
        for (const turn of segments) {
          const shared = Math.max(0, Math.min(end, turn.end) - Math.max(start, turn.start));
          if (turn.speaker === speaker) seconds[`${kind}Right`] += shared;
          else if (turn.speaker !== null) seconds[`${kind}Wrong`] += shared;
        }
      }
    }
    const { known, knownRight, knownWrong, stranger, strangerRight, strangerWrong } = seconds;
    return {
      speechMinutes: (known + stranger) / 60,
      right: (knownRight + strangerRight) / (known + stranger),
      enrolledFound: knownRight / known,
      enrolledMisnamed: knownWrong / known,
      strangersNamed: strangerWrong / stranger,
    };
  },
  large: async () => {
    const [clip] = [...speakers().values()][0];
    const [question, random, gallery] = [
      await analysed(clip),
      new Random('large'),
      path.join(folder, 'large.json'),
    ];
    const vector = (): Float32Array => question.embedding.map(() => random.next() - 0.5);
    await model.addToGallery(
      gallery,
      Object.fromEntries(Array.from({ length: 100_000 }, (_, i) => [`person ${i}`, vector()])),
    );
    const seconds: number[] = [];
    for (let call = 0; call < 3; call++) {
      const started = performance.now();
      await model.identify(gallery, clip.path);
      seconds.push((performance.now() - started) / 1000);
    }
    return {
      megabytes: fs.statSync(gallery).size / 1e6,
      firstCallSeconds: seconds[0],
      laterCallSeconds: mean(seconds.slice(1)),
    };
  },
  hour: async () => {
    const random = new Random('hour');
    const drawn = await draw(speakers(), random);
    const clips = [...drawn.known, ...drawn.strangers];
    const parts: Float32Array[] = [];
    for (let length = 0; length < 3600 * SAMPLE_RATE; length += parts[parts.length - 1].length)
      parts.push(await (await openAudio(random.pick(clips))).read());
    const [file, gallery] = ['hour.wav', 'gallery.json'].map((name) => path.join(folder, name));
    writeWav(file, concatenate(parts));
    await model.addToGallery(gallery, drawn.people, { allowSeveralVoices: true });
    const report = `data:text/javascript,process.on('exit', () => console.log(process.resourceUsage().maxRSS * 1.024e-3))`;
    const args = [
      'search',
      file,
      '--gallery',
      gallery,
      '--out',
      folder,
      ...(threads ? ['--threads', `${threads}`] : []),
    ];
    const started = performance.now();
    const { stdout, status } = spawnSync(
      process.execPath,
      ['--import', report, builtScript('cli/main'), ...args],
      { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] },
    );
    if (status !== 0) throw new Error('search failed');
    return {
      seconds: (performance.now() - started) / 1000,
      peakMegabytes: Number(stdout.trim().split('\n').at(-1)),
    };
  },
};

try {
  for (const name of positionals.length > 0 ? positionals : Object.keys(TASKS)) {
    if (!TASKS[name]) throw new Error(`choose from: ${Object.keys(TASKS).join(', ')}`);
    console.log(JSON.stringify({ [name]: await TASKS[name]() }));
  }
} finally {
  fs.rmSync(folder, { recursive: true });
}
