// `npm run bench:evidence -- DATA [MODEL...]`: verdicts where both voices of a trial are altered alike.
// DATA holds LibriSpeech/, noise/ and rooms/. It needs sox.
import path from 'node:path';
import pMap from 'p-map';
import { SAMPLE_RATE } from '#dist/audio/limits.js';
import { groupBy } from '#dist/core/collections.js';
import { locateDataset, readDataset } from '#dist/corpus/dataset.js';
import { decodeAudio } from '#dist/host/audio/audio-file.js';
import { loadModel, setLogger } from '#dist/index.js';
import { type Alteration, noise, room, sox, whisper } from './alterations.js';

const [data, ...names] = process.argv.slice(2);
setLogger(null);

const CONDITIONS: Record<string, Alteration> = {
  Clean: async (samples) => samples,
  '`pitch 400`': sox('pitch 400'),
  '`speed 1.25`': sox('speed 1.25'),
  '`pitch -400`': sox('pitch -400'),
  Whispered: whisper,
  'Rain at 5 dB': await noise(path.join(data, 'noise/rain'), 5),
  'A chainsaw at 5 dB': await noise(path.join(data, 'noise/chainsaw'), 5),
  'A bathroom': await room(path.join(data, 'rooms'), /bath/),
  'A hall': await room(path.join(data, 'rooms'), /lobby|distant/),
};

// The first clips of two chapters of each test speaker, or two clips where there is one chapter.
const { clips } = readDataset(locateDataset({ dataset: path.join(data, 'LibriSpeech') }));
const chosen = [...groupBy(clips.test, ({ speaker }) => speaker).values()].flatMap((own) => [
  own[0],
  own.find(({ session }) => session !== own[0].session) ?? own[1],
]);
const audio = await pMap(chosen, async ({ path }) =>
  (await decodeAudio(path)).slice(0, 8 * SAMPLE_RATE),
);
const models = await pMap(names.length > 0 ? names : ['campplus', 'mini'], (model) =>
  loadModel({ model, forCorpus: true }),
);

console.log(
  'For each model: strangers, then true pairs, as per cent that match / are inconclusive',
);
for (const [condition, alter] of Object.entries(CONDITIONS)) {
  const altered = await pMap(audio, alter, { concurrency: 1 });
  const cells = [condition];
  for (const model of models) {
    const prints = await pMap(
      altered,
      (samples) => model.enrol({ samples, sampleRate: SAMPLE_RATE }).catch(() => undefined),
      { concurrency: 4 },
    );
    const [strangers, targets]: string[][] = [[], []];
    for (const [i, a] of prints.entries())
      for (const [j, b] of prints.slice(0, i).entries())
        (chosen[i].speaker === chosen[j].speaker ? targets : strangers).push(
          // A recording in which no speech is found gets no verdict either.
          a && b ? (await model.verify(a, b)).verdict : 'inconclusive',
        );
    const share = (verdicts: string[], wanted: string): string =>
      ((100 * verdicts.filter((each) => each === wanted).length) / verdicts.length).toFixed(1);
    for (const own of [strangers, targets])
      cells.push(`${share(own, 'same speaker')} / ${share(own, 'inconclusive')}`);
  }
  console.log(`| ${cells.join(' | ')} |`);
}
await Promise.all(models.map((model) => model.release()));
