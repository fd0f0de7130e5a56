import fs from 'node:fs';
import path from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { parseOnly } from '../../src/cli/program.js';
import { Random } from '../../src/core/random.js';
import { syntheticClips } from '../../src/corpus/generate/synthetic.js';
import { evaluationOf } from '../../src/experiments/measurements.js';
import { planJobs } from '../../src/experiments/plan.js';
import { readCsv } from '../../src/formats/text/csv.js';
import { writeWav } from '../../src/host/audio/wav.js';
import { analytics, train } from '../../src/index.js';
import { readRun } from '../../src/store/run-folder.js';
import { Sampler } from '../../src/training/data/sampler.js';
import { selectData } from '../../src/training/data/selection.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { hashesToday } from '../../src/training/run/provenance.js';
import { requestOf } from '../../src/training/run/request.js';
import { fileWith, tempFolder, TINY_RECIPE, withStderr } from '../support/files.js';
import { range } from '../support/numbers.js';

/** Every corpus has the ids 0, 1 and so on. `voices` says who they are. */
function corpus(name, voices) {
  const folder = path.join(tempFolder(), name);
  let id = 0;
  for (const [split, own] of Object.entries(voices))
    for (const voice of own) {
      for (const [i, clip] of syntheticClips(voice, 3, 1).entries())
        writeWav(path.join(folder, split, `${id}`, `${i}.wav`), clip);
      id++;
    }
  return folder;
}

const first = corpus('first', { train: 'abc', valid: 'de', test: 'fg' });
// The first corpus trains on `a` and `b`.
const second = corpus('second', { train: 'hi', valid: 'jka', test: 'lmb' });
const dataset = [first, second];
const recipe = { ...TINY_RECIPE, steps: 2, vad: false };
const quietly = async (action) => (await withStderr(action)).result;
let run;

beforeAll(async () => {
  run = await withStderr(() => train({ dataset, recipe, out: tempFolder(), threads: 1 }));
});

test('speakers with one id stay apart, and validation is given for each data set', () => {
  const { result, stderr } = run;
  expect(stderr).toMatch(/first \+ .*second: 5 speakers, 15 clips/);
  expect(stderr).toMatch(/second: another --dataset trains on 4, so they are left out/);
  expect(result.byDataset.map((each) => each.dataset)).toEqual(dataset);
  const { validEer1, validEer2 } = readCsv(path.join(result.model, 'history.csv')).rows.at(-1);
  expect([validEer1, validEer2].map(Number)).toEqual(result.byDataset.map((each) => each.validEer));
});

test('analytics reports each data set as it would alone, and tests on nobody who was seen', async () => {
  const options = { model: run.result.model, out: tempFolder(), threads: 1, vad: false };
  const both = await quietly(() => analytics(options));
  const [alone] = (await quietly(() => analytics({ ...options, dataset: second }))).results;
  expect(both.results).toMatchObject([{ targets: 12, nontargets: 18 }]);
  expect(both.byDataset).toMatchObject([
    { dataset: first, targets: 6 },
    { dataset: second, targets: 6, eer: alone.eer },
  ]);
  expect(evaluationOf(both, '').map(({ measure, eer }) => [measure, eer])).toEqual([
    ['test speaker', both.results[0].eer],
    ['test speaker on first', both.byDataset[0].eer],
    ['test speaker on second', alone.eer],
  ]);
});

test('weights are the shares of the speakers that are drawn', async () => {
  const clips = range(400).map((i) => ({ speaker: `${i}`, datasetIndex: Number(i >= 100) }));
  const shareOfFirst = (datasetWeights) => {
    const batch = { speakers: 4, datasetWeights };
    const [sampler, random] = [new Sampler(clips, parseRecipe({ batch }, '')), new Random(1)];
    const drawn = range(500).flatMap(() => sampler.draw(random));
    return drawn.filter(({ clip }) => clip.datasetIndex === 0).length / drawn.length;
  };
  expect(shareOfFirst(null)).toBeCloseTo(0.25, 1);
  expect(shareOfFirst([4, 1])).toBeCloseTo(0.8, 1);
  const select = (weights) =>
    quietly(() =>
      selectData(requestOf({ dataset, recipe, set: { 'batch.datasetWeights': weights } })),
    );
  expect((await select([0, 1])).clips.map(({ speaker }) => speaker).join()).toMatch(
    /^(second\/[01],?){6}$/,
  );
  await expect(select([1])).rejects.toThrow(/one weight for each --dataset/);
  expect(() => requestOf({ dataset: [first, `${first}/`] })).toThrow(/are both/);
});

test('a study evaluates the runs that trained on all the data sets that a line names', async () => {
  const both = `--dataset ${first} --dataset ${second}`;
  const file = fileWith(`train --dataset ${first}\ntrain ${both}\nanalytics ${both}\n`);
  const jobs = await planJobs(file, tempFolder(), parseOnly);
  expect(jobs.map(({ run, needs }) => run?.name ?? needs)).toEqual([
    'first',
    'first+second',
    [jobs[1].id],
  ]);
});

test('a run is repeated from its folder, but not once a byte of its data has changed', async () => {
  const { model } = run.result;
  const command = ['train', '--set', 'api_token=s3cret', '--init', 'https://me:s3cret@host/a'];
  const again = await quietly(() => train({ repeat: model, out: tempFolder(), command }));
  const [a, b] = [model, again.model].map((each) => fs.readFileSync(`${each}/model.onnx`));
  expect([a.equals(b), a.includes(first)]).toEqual([true, false]);
  const { hashes, ...provenance } = readRun(again.model).provenance;
  expect(provenance).toMatchObject({ threads: 1, command: { length: 5 } });
  expect(provenance.command.join()).not.toContain('s3cret');

  const copy = path.join(tempFolder(), 'second');
  fs.cpSync(second, copy, { recursive: true });
  const moved = { dataset: [first, copy] };
  const changed = (file) => {
    const bytes = fs.readFileSync(path.join(copy, file));
    fs.writeFileSync(path.join(copy, file), bytes.with(9_000, bytes[9_000] ^ 1));
    const today = hashesToday(model, moved);
    return Object.keys(hashes).filter((key) => today[key] !== hashes[key]);
  };
  expect(changed('test/5/0.wav')).toEqual([]);
  expect(changed('valid/2/0.wav')).toEqual(['trials']);
  expect(changed('train/0/0.wav')).toEqual(['data', 'trials']);
  await expect(quietly(() => train({ ...moved, repeat: model }))).rejects.toThrow(
    /had other training data/,
  );
});
