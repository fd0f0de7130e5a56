// A spoof head on a frozen model, from cached statistics.
import fs from 'node:fs';
import path from 'node:path';
import { beforeAll, expect, test, vi } from 'vitest';
import { CHANNEL_KINDS } from '../../src/audio/augment/channel-names.js';
import { concatenate } from '../../src/core/vectors.js';
import { decodeAudio } from '../../src/host/audio/audio-file.js';
import { writeWav } from '../../src/host/audio/wav.js';
import { foldsOf } from '../../src/studies/benchmarks/unseen/folds.js';
import { locateDataset, readDataset } from '../../src/corpus/dataset.js';
import { analytics, loadModel, train } from '../../src/index.js';
import { readModel } from '../../src/node/model-file.js';
import { walkFiles } from '../../src/host/files.js';
import { readWeights } from '../../src/models/weights.js';
import { recipeFor } from '../../src/training/recipe/choice.js';
import { withInference } from '../../src/training/run/evaluate.js';
import { PooledCache } from '../../src/training/data/pooled-cache.js';
import {
  json,
  smallCorpus,
  tempFolder,
  tree,
  UNMEASURED,
  voxmetric,
  withStderr,
} from '../support/files.js';
import { expectClose } from '../support/numbers.js';

const dataset = smallCorpus({ train: 6, valid: 6, test: 4 }, 3, 1);
const genuine = walkFiles(dataset);
const fakeOf = (file) => file.replace(/\.wav$/, '-fake.wav');
const joined = async (files) => {
  const file = path.join(tempFolder(), 'joined.wav');
  writeWav(file, concatenate(await Promise.all(files.map((each) => decodeAudio(each)))));
  return file;
};
const quietly = async (action) => (await withStderr(action)).result;
const options = {
  init: 'starter',
  recipe: 'clones',
  dataset,
  threads: 1,
  device: 'cpu',
};
let run;

beforeAll(async () => {
  const rows = ['path,speaker,split,label,method'];
  for (const [i, file] of genuine.entries()) {
    const [split, name] = path.relative(dataset, file).split(path.sep);
    const speaker = `${Number(name.slice(-2)) % 2 ? 'odd' : 'even'}-${name}`;
    // A buzz is these fakes' trace.
    const fake = (await decodeAudio(file)).map(
      (x, n) => x * (1 + 0.2 * Math.sin(n * (i % 2 ? 2.5 : 2.4))),
    );
    writeWav(fakeOf(file), fake);
    rows.push(
      `${file},${speaker},${split},genuine,`,
      `${fakeOf(file)},${speaker},${split},fake,${['a-1', 'a-2', 'b'][i % 3]}`,
    );
  }
  tree({ 'manifest.csv': rows.join('\n') }, dataset);
  run = await quietly(() => train({ ...options, out: tempFolder() }));
});

test.each([
  [{ init: 'campplus' }, undefined, 'clones'],
  [{ init: 'campplus', tripletMining: 'hard' }, undefined, 'clones-triplet'],
  [{ init: 'campplus', freeze: ['head'] }, undefined, 'pretrained-deepfake'],
  [{ init: 'run' }, 'wav2vec2_base', 'clones'],
  [{ init: 'run' }, 'fbank', 'deepfake-finetune'],
])('%j on %s with fakes picks %s', (flags, name, recipe) => {
  const start = name && { model: { name: 'ecapa-tdnn', channels: 128 }, frontend: { name } };
  expect(recipeFor(flags, true, start)).toBe(recipe);
});

test("the embeddings, the thresholds and the voiceprints stay the starting model's", async () => {
  const [before, after] = await Promise.all(
    ['starter', run.model].map((model) => readModel({ model })),
  );
  expect(after.card.thresholds).toEqual({ ...before.card.thresholds, clones: expect.any(Number) });
  expect(after.card.conditions).toEqual(before.card.conditions);
  const [starter, own] = await Promise.all(
    ['starter', run.model].map((model) => loadModel({ model, threads: 1 })),
  );
  const { score } = await own.verify(await starter.enrol(genuine[0]), genuine[0]);
  expect(score).toBeCloseTo(1, 5);
  await expect(starter.verify(genuine[0], genuine[1], { threshold: 'clones' })).rejects.toThrow(
    /no threshold against clones/,
  );
  await expect(starter.detect(genuine[0])).rejects.toThrow(/has no spoof head/);
});

test('the cached statistics give what the whole model gives', async () => {
  const stored = readWeights(path.join(run.model, 'weights.safetensors'));
  const data = (await decodeAudio(genuine[0])).subarray(0, 10_000);
  const engine = { threads: 1 };
  const outputsWith = (pooledCache) =>
    withInference(stored, { engine, pooledCache }, (model) =>
      model.run({ waveform: { shape: [2, 5_000], data } }),
    );
  const [whole, cached] = [
    await outputsWith(),
    await quietly(() => outputsWith(new PooledCache(stored, engine))),
  ];
  for (const name of ['embedding', 'spoof']) expectClose(cached[name].data, whole[name].data, 1e-4);
});

test('detect tells unseen speakers from their fakes, as analytics counts them', async () => {
  const files = genuine.filter((file) => file.includes(`${path.sep}test${path.sep}`));
  const { detections } = json(['detect', ...files, ...files.map(fakeOf), '--model', run.model]);
  const [refused, caught] = [0, 12].map(
    (start) => detections.slice(start, start + 12).filter(({ fake }) => fake).length / 12,
  );
  expect(caught - refused).toBeGreaterThan(0.6);
  const { detection } = await quietly(() =>
    analytics({ model: run.model, out: tempFolder(), threads: 1, device: 'cpu' }),
  );
  expect(detection).toMatchObject([
    {
      split: 'test',
      genuine: 12,
      fakes: 12,
      far: expect.closeTo(1 - caught),
      frr: expect.closeTo(refused),
    },
  ]);
  const [reference, question] = await Promise.all(
    [files.slice(0, 3), files.slice(0, 3).map(fakeOf)].map(joined),
  );
  const flags = ['--model', run.model, '--question', question, '--threshold', 'clones'];
  expect(voxmetric(['infer', '--reference', reference, ...flags]).stdout).toMatch(
    /^likely deepfake/,
  );
  // A reference that seems fake lowers no bar.
  const twoFakes = json([
    'infer',
    '--reference',
    await joined(files.slice(0, 3).toReversed().map(fakeOf)),
    ...flags,
  ]);
  expect(twoFakes).toMatchObject({ verdict: 'inconclusive', accept: false });
  expect(twoFakes.warnings.map(({ code }) => code)).toContain('reference-seems-fake');
});

test('the head is calibrated through every kind of channel, and its ratios are bounded', async () => {
  const { spoof } = (await readModel({ model: run.model })).card;
  expect(spoof).toMatchObject({ channels: CHANNEL_KINDS, counts: { genuine: 36, fakes: 36 } });
  // Two families of systems cannot show that a third would be caught.
  expect(spoof.bounds[1]).toBeLessThanOrEqual(Math.log(4));
});

test('a fake among genuine sentences is placed, and search says whom it imitates', async () => {
  const own = genuine.filter((file) => file.includes('test01'));
  const file = await joined([...own, ...own, ...own.map(fakeOf), fakeOf(own[0]), ...own, ...own]);
  const model = await loadModel({ model: run.model, threads: 1 });
  const inTheMiddle = { start: expect.closeTo(6, -0.5), end: expect.closeTo(10, -0.5) };
  expect(await model.detect(file)).toMatchObject({ fake: true, stretches: [inTheMiddle] });
  const out = tempFolder();
  const { segments, page, cloningChecked } = await model.search({ host: await joined(own) }, file, {
    out,
  });
  expect(cloningChecked).toBe(true);
  expect(segments).toMatchObject([
    { speaker: 'host' },
    { ...inTheMiddle, speaker: null, fake: true, imitates: 'host' },
    { speaker: 'host' },
  ]);
  expect(fs.readFileSync(page, 'utf8')).toContain('likely deepfake, imitates host');
});

test('clips without speakers train a detector, which analytics judges on the rest', async () => {
  const copies = genuine.flatMap((file) => {
    const [split, , name] = path.relative(dataset, file).split(path.sep);
    return Object.entries({ real: file, fake: fakeOf(file) }).map(([kind, source]) => [
      `${split}/${kind}/${name.replace(/\D/g, '')}.wav`,
      fs.readFileSync(source),
    ]);
  });
  const [loose, cwd] = [tree(Object.fromEntries(copies)), tempFolder()];
  expect(json(['train', '--dataset', loose, '--init', 'starter'], cwd)).toMatchObject({ steps: 0 });
  const { results, detection } = json(['analytics', '--test'], cwd);
  expect(results).toEqual([]);
  expect(detection).toMatchObject([{ genuine: 12, fakes: 12 }]);
  expect(detection[0].eer).toBeLessThan(0.2);
  expect(voxmetric(['train', '--dataset', loose, '--loss', 'aam']).stderr).toMatch(
    /has no speakers, so only/,
  );
});

test('genuine speech of another corpus joins, in chunks too, and its test split stays out', async () => {
  const other = smallCorpus({ train: 5, valid: 2, test: 2 }, 2, 1);
  for (const file of walkFiles(path.join(other, 'test'))) fs.writeFileSync(file, 'not audio');
  const changes = {
    recipe: 'clones-triplet',
    ...UNMEASURED,
    maxSteps: 2,
    genuine: [other],
    chunkSize: 16,
    out: tempFolder(),
  };
  const { stderr } = await withStderr(() => train({ ...options, ...changes }));
  expect(stderr).toMatch(/joins with 10 genuine clips of 5 speakers[^]*: 11 speakers, 28 clips/);
});

test('offline mining takes its probes from the cache', async () => {
  const changes = {
    recipe: 'clones-triplet',
    tripletMining: 'hard-offline',
    maxSteps: 4,
    set: { ...UNMEASURED.set, 'deepfake.channels': null },
  };
  const mine = () => withStderr(() => train({ ...options, ...changes, out: tempFolder() }));
  await mine();
  const computed = vi.spyOn(PooledCache.prototype, 'compute');
  const { stderr } = await mine();
  expect(stderr).toMatch(/epoch 2: the hardest method/);
  // The first run has filled the cache. Each epoch's probes would be dozens of clips.
  expect(computed).not.toHaveBeenCalled();
  computed.mockRestore();
});

test('what a fold leaves out is in its test split alone', () => {
  const { folds } = foldsOf(readDataset(locateDataset({ dataset })), {});
  expect(folds.map(({ name }) => name)).toEqual([
    'nothing',
    'even',
    'odd',
    'a',
    'b',
    ...CHANNEL_KINDS,
  ]);
  for (const { leftOut, name, splits } of folds.slice(1, 5)) {
    const isOut = ({ speaker, fake }) =>
      (leftOut === 'corpus' ? speaker : (fake?.method ?? '')).startsWith(name);
    expect([...splits.train, ...splits.valid].filter(isOut)).toEqual([]);
    expect(splits.test.filter(({ fake }) => fake).every(isOut)).toBe(true);
  }
});

test('benchmark unseen trains and measures each fold', () => {
  const flags = `--init starter --recipe clones --max-steps 30 --folds corpus --threads 1 --device cpu`;
  const { folds, means } = json(['benchmark', 'unseen', '--dataset', dataset, ...flags.split(' ')]);
  expect(folds).toMatchObject(['even', 'odd'].map((name) => ({ name, genuine: 24, fakes: 24 })));
  for (const { startEer, cosineEer, headEer } of folds) {
    expect(cosineEer).toBeCloseTo(startEer, 6);
    expect(headEer).toBeLessThan(0.25);
  }
  expect(means.corpus).toBeCloseTo((folds[0].fusedEer + folds[1].fusedEer) / 2, 10);
});
