// `npm run bench:clones -- DATA MODEL`: what `detect` says of clones and genuine clips after real
// channels, and of one clone among genuine sentences. DATA holds clones/, recent-clones/ and noise/.
import path from 'node:path';
import pMap from 'p-map';
import { SAMPLE_RATE } from '#dist/audio/limits.js';
import { groupBy } from '#dist/core/collections.js';
import { concatenate } from '#dist/core/vectors.js';
import { locateDataset, readDataset } from '#dist/corpus/dataset.js';
import type { Clip, Split } from '#dist/corpus/manifest.js';
import { decodeAudio } from '#dist/host/audio/audio-file.js';
import { type Audio, cllr, type Detection, loadModel, setLogger } from '#dist/index.js';
import { encoded, noise } from './alterations.js';

const [data, source, split = 'test', only = ''] = process.argv.slice(2);
setLogger(null);
const model = await loadModel({ model: source, forCorpus: true });

const asSamples = (samples: Float32Array): Audio => ({ samples, sampleRate: SAMPLE_RATE });
const detectAll = <T>(items: T[], make: (item: T) => Promise<Audio>): Promise<Detection[]> =>
  pMap(items, async (item) => model.detect(await make(item)), { concurrency: 4 });

function clipsOf(name: string): Record<'genuine' | 'fakes', Clip[]> {
  const { clips, fakes } = readDataset(locateDataset({ dataset: path.join(data, name) }));
  return { genuine: clips[split as Split], fakes: fakes[split as Split] };
}

async function report(
  name: string,
  { genuine, fakes }: ReturnType<typeof clipsOf>,
  alter: (samples: Float32Array) => Promise<Audio>,
): Promise<void> {
  if (!name.includes(only)) return;
  const found = [];
  for (const clips of [fakes, genuine])
    found.push(await detectAll(clips, async (clip) => alter(await decodeAudio(clip.path))));
  const counts = found.map((own) =>
    [true, undefined, false]
      .map(
        (wanted) =>
          own.filter(({ fake, inconclusive }) => (inconclusive ? undefined : fake) === wanted)
            .length,
      )
      .join(' / '),
  );
  const [nontargets, targets] = found.map((own) => own.map(({ genuineLlr }) => genuineLlr ?? NaN));
  console.log(`| ${name} | ${counts.join(' | ')} | ${cllr({ targets, nontargets }).toFixed(2)} |`);
}

const older = clipsOf('clones');
const some = { ...older, fakes: older.fakes.filter((_, i) => i % 5 === 0) };
const rain = await noise(path.join(data, 'noise/rain'), 15);
const CODED = {
  'MP3 at 32 kbit/s': '-b:a 32k -f mp3',
  Denoised: '-af afftdn=nr=20:nf=-40 -f wav',
  'Opus at 16 kbit/s': '-c:a libopus -b:a 16k -f opus',
  'Telephone band, µ-law': '-af highpass=300,lowpass=3400 -ar 8000 -c:a pcm_mulaw -f wav',
};
console.log('Fakes, then genuine clips, that are called fake / inconclusive / genuine; Cllr');
await report('As they are', some, async (samples) => asSamples(samples));
for (const [name, options] of Object.entries(CODED))
  await report(name, some, (samples) => encoded(options, samples));
await report('GSM', some, (samples) => encoded('-ar 8000 -c:a libgsm_ms -f wav', samples));
await report('Rain at 15 dB', some, async (samples) => asSamples(await rain(samples)));
await report('Recent clones', clipsOf('recent-clones'), async (samples) => asSamples(samples));

// Each splice is a speaker's genuine clips with one of their clones among them.
const bySpeaker = groupBy(older.genuine, ({ speaker }) => speaker);
const joined = async (clips: Clip[]): Promise<Float32Array[]> =>
  Promise.all(clips.map((clip) => decodeAudio(clip.path)));
const threeOf = (own: Clip[], first: number): Clip[] =>
  [0, 1, 2].map((i) => own[(first + i) % own.length]);
const splices = await pMap(
  some.fakes.filter((_, i) => i % 2 === 0),
  async (fake, i) => {
    const place = i % 4;
    const parts = await joined(
      threeOf(bySpeaker.get(fake.speaker) as Clip[], i).toSpliced(place, 0, fake),
    );
    const [start, end] = [place, place + 1].map(
      (n) => concatenate(parts.slice(0, n)).length / SAMPLE_RATE,
    );
    return { samples: concatenate(parts), start, end };
  },
);
const found = await detectAll(splices, async ({ samples }) => asSamples(samples));
// Placed: most of what is flagged lies in the clone.
const placed = splices.filter(({ start, end }, i) => {
  const { stretches } = found[i];
  const all = stretches.reduce((sum, each) => sum + each.end - each.start, 0);
  const inside = stretches.reduce(
    (sum, each) => sum + Math.max(0, Math.min(end, each.end) - Math.max(start, each.start)),
    0,
  );
  return inside > all / 2;
});
const genuine = [...bySpeaker.values()].flatMap((own) =>
  [0, 2].map((i) => [...threeOf(own, i), own[(i + 3) % own.length]]),
);
const flagged = await detectAll(genuine, async (clips) =>
  asSamples(concatenate(await joined(clips))),
);
console.log(
  `${placed.length} of ${splices.length} splices are found and placed; ${flagged.filter(({ stretches }) => stretches.length > 0).length} of ${genuine.length} genuine recordings are flagged`,
);
await model.release();
