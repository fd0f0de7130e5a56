// What fine-tuning owes to the model that it starts from.
import fs from 'node:fs';
import path from 'node:path';
import { beforeAll, expect, test, vi } from 'vitest';
import { concatenate, rowsOf } from '../../src/core/vectors.js';
import { readSafetensors } from '../../src/formats/tensors/safetensors.js';
import { train } from '../../src/index.js';
import { readModel } from '../../src/node/model-file.js';
import { readWeights } from '../../src/models/weights.js';
import { Trainer } from '../../src/training/step/trainer.js';
import {
  fileWith,
  smallCorpus,
  tempFolder,
  TINY_RECIPE,
  voxmetric,
  withStderr,
} from '../support/files.js';
import { expectClose } from '../support/numbers.js';

const dataset = smallCorpus({ train: 8, valid: 8, test: 0 }, 4);
const AAM = { losses: [{ name: 'aam' }] };

async function run(changes, options = {}) {
  const recipe = { ...TINY_RECIPE, steps: 2, ...changes };
  const { result, stderr } = await withStderr(() =>
    train({ dataset, recipe, out: tempFolder(), threads: 1, ...options }),
  );
  return { ...result, stderr, ...readWeights(path.join(result.model, 'weights.safetensors')) };
}

let start;
beforeAll(async () => void (start = await run({ ...AAM, steps: 30 })));

test('training that does harm is said to, and the starting weights are kept', async () => {
  // After a step, every clip gets the same embedding.
  const { weights } = Trainer.prototype;
  const step = vi.spyOn(Trainer.prototype, 'step');
  vi.spyOn(Trainer.prototype, 'weights').mockImplementation(async function () {
    const copy = await weights.call(this);
    if (step.mock.calls.length > 0) copy['fc.conv.weight'].data.fill(0);
    return copy;
  });
  const tuned = await run({ steps: 1 }, { init: start.model }).finally(() => vi.restoreAllMocks());
  expect(tuned.stderr).toMatch(/step 1: validation EER 50\.00%/);
  expect(tuned).toMatchObject({ bestStep: 0, startEer: start.validEer, validEer: start.validEer });
  expect(tuned.weights).toEqual(start.weights);
  expect(tuned.stderr).toMatch(/no step did better.*validation before: EER [\d.]+%; after: EER/s);
});

const few = smallCorpus({ train: 3, valid: 0, test: 0 }, 4);

test('with too few validation speakers it is refused, and no run is left', async () => {
  const out = path.join(tempFolder(), 'run');
  await expect(run({}, { init: 'starter', dataset: few, out })).rejects.toThrow(
    /6 speakers with 40 target trials.*second --dataset.*enrol.*calibrate/s,
  );
  expect(fs.existsSync(out) ? fs.readdirSync(out) : []).toEqual([]);
});

test('training that only equals the start is dropped', async () => {
  const optimizer = { learningRate: 1e-9, freezeStatistics: true };
  expect((await run({ steps: 1, optimizer }, { init: start.model })).bestStep).toBe(0);
});

test("where that is allowed no EER is given, and the start's thresholds are kept", async () => {
  const flags = [
    '--init',
    'starter',
    '--dataset',
    few,
    '--max-steps',
    1,
    '--out',
    tempFolder(),
    '--device',
    'cpu',
    '--set',
    'validation.required=false',
  ];
  const { stdout, stderr } = voxmetric(['train', ...flags]);
  expect(stdout + stderr).not.toMatch(/\b0\.00%/);
  expect(stdout).toContain('too few validation speakers');
  expect(stderr).toContain("the starting model's thresholds are kept");
  const [before, after] = await Promise.all(
    ['starter', flags[7]].map((model) => readModel({ model })),
  );
  expect(after.card).toMatchObject({
    thresholds: before.card.thresholds,
    calibration: before.card.calibration,
  });
  expect(after.run.best.validEer).toBeNull();
});

test('whitening leaves a frozen last layer alone, and frozen statistics stay', async () => {
  const optimizer = { freeze: ['fc'], freezeStatistics: true };
  const { weights, stderr } = await run(
    {
      optimizer,
      whitening: 0.01,
      validation: { augment: true },
      augment: { noise: { probability: 0.3 } },
    },
    { init: start.model },
  );
  for (const name of ['fc.conv.weight', 'fc.conv.bias', 'mfa.norm.norm.running_mean'])
    expect(weights[name], name).toEqual(start.weights[name]);
  expect(stderr).toMatch(/clean, [\d.]+% augmented.*frozen, so it is not whitened/s);
});

test('AAM centres carry over to the same speakers in another order, and to no others', async () => {
  const centresOf = ({ model }) =>
    readSafetensors(path.join(model, 'centres.safetensors')).tensors.centres.data;
  const rows = [];
  for (const split of ['train', 'valid'])
    for (const speaker of fs.readdirSync(path.join(dataset, split)).sort().reverse())
      for (const file of fs.readdirSync(path.join(dataset, split, speaker)))
        rows.push([path.join(dataset, split, speaker, file), speaker, split].join());
  const manifest = (lines) => fileWith(['path,speaker,split', ...lines].join('\n'), 'list.csv');
  const still = {
    losses: [{ name: 'supcon' }, { name: 'aam' }],
    steps: 1,
    optimizer: { learningRate: 1e-9 },
  };
  const same = await run(still, { init: start.model, dataset: manifest(rows) });
  expectClose(centresOf(same), concatenate(rowsOf(centresOf(start), 16).reverse()), 1e-5);
  const others = await run(still, { init: start.model, dataset: manifest(rows.slice(4)) });
  expect(others.stderr).toContain('the AAM centres are new');
});
