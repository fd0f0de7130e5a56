import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { Random } from '../../src/core/random.js';
import { dot, meanDirection, scaled } from '../../src/core/vectors.js';
import { syntheticClips } from '../../src/corpus/generate/synthetic.js';
import { withOnnxMetadata } from '../../src/graph/metadata.js';
import { runtime } from '../../src/host/engine/runtime.js';
import { cardMetadata } from '../../src/inference/model-card.js';
import { exportModel } from '../../src/interop/export.js';
import { readModel } from '../../src/node/model-file.js';
import { blendCohort } from '../../src/scoring/blend-cohort.js';
import { freshStart } from '../../src/training/run/start.js';
import { weightSpecs } from '../../src/models/network.js';
import { initialWeights } from '../../src/models/weights.js';
import { fileWith, tempFolder, withStderr } from '../support/files.js';
import { untrainedModel } from '../support/models.js';
import { range } from '../support/numbers.js';
import { FIXTURES } from '../support/python.js';

const model = await untrainedModel();
const random = new Random('export');

test('a verifier accepts speech against itself, but never silence, a click or steady noise', async () => {
  const file = await exportModel({ model, verifier: true, out: tempFolder() });
  const session = await runtime.createSession(fs.readFileSync(file), { threads: 1 });
  const accepts = async (data) => {
    const clip = { shape: [1, data.length], data };
    return (await session.run({ reference: clip, question: clip })).score.data[0] > 0.5;
  };
  const [speech] = syntheticClips('someone', 1, 2);
  for (const gain of [1, 0.01]) expect(await accepts(scaled(speech, gain))).toBe(true);
  const sounds = [
    () => 0,
    () => 0.1,
    (i) => Number(i === 9000),
    (i) => Math.sin(i / 20),
    () => 1e-5 * random.normal(),
    () => 0.05 * random.normal(),
  ];
  for (const sound of sounds)
    expect(await accepts(Float32Array.from(range(32_000), sound)), String(sound)).toBe(false);
  await session.release();
});

test('a verifier is not made from placeholder thresholds', async () => {
  const { bytes, card } = await readModel({ model });
  const unfitted = fileWith(
    await withOnnxMetadata(bytes, cardMetadata({ ...card, unfitted: true })),
  );
  await expect(exportModel({ model: unfitted, verifier: true, out: tempFolder() })).rejects.toThrow(
    /placeholders/,
  );
});

test('even --force replaces neither the model itself nor a file of another kind', async () => {
  const options = { model, verifier: true, force: true };
  await expect(exportModel({ ...options, out: model })).rejects.toThrow(/is an input/);
  await expect(exportModel({ ...options, out: fileWith('{}', 'gallery.json') })).rejects.toThrow(
    /not replaced/,
  );
  const out = fileWith(fs.readFileSync(model), 'copy.onnx');
  expect(await exportModel({ ...options, out })).toBe(out);
});

test('a spoof head is dropped only on request', async () => {
  const withHead = await untrainedModel({
    deepfake: {},

    model: { channels: 16, bottleneck: 8, embeddingSize: 16, spoofHead: true },
  });
  for (const format of ['sherpa', 'speechbrain'])
    await expect(exportModel({ model: withHead, format })).rejects.toThrow(/--drop-spoof-head/);
  const { config } = (await readModel({ model: withHead })).card;
  const start = {
    recipe: config,
    init: 'run',
    initModel: { config, weights: initialWeights(weightSpecs(config), 1) },
  };
  await expect(freshStart(start)).rejects.toThrow(/--drop-spoof-head/);
  await withStderr(() => freshStart({ ...start, dropSpoofHead: true }));
});

test('blends are unlike each speaker, and spread as the speakers do', () => {
  const speakers = range(100).map(() =>
    meanDirection([Float32Array.from(range(64), (i) => random.normal() * (i < 32 ? 2 : 1))]),
  );
  const blends = blendCohort(speakers);
  expect(
    Math.max(...blends.flatMap((blend) => speakers.map((each) => dot(each, blend)))),
  ).toBeLessThan(0.7);
  const shareOfFirst = (vectors) =>
    vectors.reduce((sum, each) => sum + dot(each.subarray(0, 32), each.subarray(0, 32)), 0) /
    vectors.length;
  expect(shareOfFirst(blends)).toBeCloseTo(shareOfFirst(speakers), 1);
});

test("an older run's cohort leaves its folder only on request", async () => {
  const run = path.join(FIXTURES, 'runs/v1/finished');
  const { cohort, thresholds } = (await readModel({ model: run })).card;
  const cardOf = async (options) => {
    const { result } = await withStderr(() => exportModel({ out: tempFolder(), ...options }));
    return (await readModel({ model: result })).card;
  };
  for (const model of [run, path.join(run, 'model.onnx')])
    expect(await cardOf({ model })).toMatchObject({
      cohort: [],
      asNorm: { unfitted: true },
      thresholds,
    });
  expect((await cardOf({ model: run, keepCohort: true })).cohort).toEqual(cohort);
});
