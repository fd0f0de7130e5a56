import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { writeWav } from '../../src/host/audio/wav.js';
import { train } from '../../src/index.js';
import { readWeights, unpack } from '../../src/models/weights.js';
import { hasCollapsed } from '../../src/store/run-folder.js';
import { readCheckpoint } from '../../src/training/run/checkpoint.js';
import { Trainer } from '../../src/training/step/trainer.js';
import {
  MAIN,
  recipeFile,
  smallCorpus,
  tempFolder,
  TINY_RECIPE,
  tree,
  withStderr,
  UNMEASURED,
} from '../support/files.js';
import { expectClose, tone } from '../support/numbers.js';

const dataset = smallCorpus();
const largerDataset = smallCorpus({ train: 60, valid: 12, test: 2 }, 4, 2);
const newOut = () => path.join(tempFolder(), 'run');
const bytesOf = (folder, name) => fs.readFileSync(path.join(folder, name));

async function run(changes = {}, options = {}) {
  const { result, stderr } = await withStderr(() =>
    train({
      dataset,
      recipe: { ...TINY_RECIPE, ...changes },
      out: newOut(),
      threads: 1,
      ...options,
    }),
  );
  return { ...result, stderr };
}

const often = { probability: 0.5 };
const EVERYTHING = {
  losses: [
    { name: 'triplet', mining: 'hard-offline', warmup: 0 },
    { name: 'aam', subCentres: 2 },
  ],
  batch: { speakers: 3, clips: 2, cropSeconds: 0.5 },
  steps: 60,
  checkpointEvery: 7,
  optimizer: { amsgrad: true, averaging: 0.9 },
  validation: { everyEpochs: 3 },
  whitening: 0.1,
  augment: {
    speeds: [0.9, 1],
    rooms: often,
    noise: often,
    music: often,
    babble: often,
    equalizer: often,
    bandLimit: often,
    timeMasks: { count: 1 },
    frequencyMasks: { count: 1 },
  },
};

test('after kill -9, resuming ends with the same files as an unbroken run', async () => {
  const out = newOut();
  const child = spawn(
    process.execPath,
    [
      MAIN,
      'train',
      '--dataset',
      dataset,
      '--recipe',
      recipeFile(EVERYTHING),
      '--out',
      out,
      '--resume',
      '--threads',
      '1',
    ],
    { stdio: 'ignore' },
  );
  const exited = once(child, 'exit');
  while (!fs.existsSync(path.join(out, 'state.safetensors')) && child.exitCode === null)
    await sleep(2);
  child.kill('SIGKILL');
  await exited;
  expect(readCheckpoint(out).progress.step).toBeLessThan(60);
  await withStderr(() => train({ out, resume: true, threads: 1 }));
  const unbroken = await run(EVERYTHING);
  for (const name of ['weights.safetensors', 'state.safetensors', 'history.csv', 'model.onnx']) {
    expect(bytesOf(out, name).equals(bytesOf(unbroken.model, name)), name).toBe(true);
  }
  const { history, best } = readCheckpoint(out).progress;
  const validated = history.filter(({ validEer }) => validEer !== undefined);
  expect(validated.map(({ step }) => step)).toEqual([12, 24, 36, 48, 60]);
  expect(best.validEer).toBe(Math.min(...validated.map(({ validEer }) => validEer)));
});

test('the seed decides the model', async () => {
  const [a, b, c] = [await run({ seed: 4 }), await run({ seed: 4 }), await run({ seed: 5 })].map(
    ({ model }) => bytesOf(model, 'weights.safetensors'),
  );
  expect([a.equals(b), a.equals(c)]).toEqual([true, false]);
});

const LEARNER = {
  frontend: { mels: 40, hopSamples: 400, subtractMean: false },
  model: { channels: 32, bottleneck: 8, embeddingSize: 32 },
  batch: { speakers: 12, clips: 2, cropSeconds: 0.8 },
};
let untrained;

test.each(['random', 'semi-hard', 'hard'])(
  '%s triplets learn to tell unseen voices apart',
  async (mining) => {
    untrained ??= await run({ ...LEARNER, steps: 1 }, { dataset: largerDataset });
    const { validEer, stderr } = await run(
      { ...LEARNER, losses: [{ name: 'triplet', mining, negatives: 4 }], steps: 120 },
      { dataset: largerDataset },
    );
    // Over three seeds each miner ends at 0.26 to 0.55 of the untrained EER, and another CPU's
    // rounding acts as another seed does.
    expect(validEer).toBeLessThan(0.65 * untrained.validEer);
    expect(stderr).toMatch(/120\/120 {2}loss [\d.]+ {2}\d+ clips\/s {2}0:00 left/);
  },
);

/** From step 3 to `last`, every clip gets the same embedding. Gives the weights of step 2 too. */
async function collapsing(last, out = newOut()) {
  const step = Trainer.prototype.step;
  let atTwo;
  const spy = vi.spyOn(Trainer.prototype, 'step').mockImplementation(async function (...args) {
    if (args[1] === 3) atTwo = structuredClone(await this.weights());
    const result = await step.apply(this, args);
    if (args[1] >= 3) {
      const state = await this.save();
      unpack(this.layout.parameters, state.parameters.data)['fc.conv.weight'].data.fill(0);
      this.restore(state);
    }
    return args[1] > last ? { ...result, spread: 1 } : result;
  });
  const result = await run({ steps: 6, validation: { everyEpochs: 1 } }, { out }).finally(() =>
    spy.mockRestore(),
  );
  return { ...result, atTwo };
}

test('the weights that are kept are those of the best validation, not the last', async () => {
  const { model, bestStep, stderr, atTwo } = await collapsing(5);
  expect(bestStep).toBe(2);
  expect(readWeights(path.join(model, 'weights.safetensors')).weights).toEqual(atTwo);
  expect(stderr).toMatch(/the embeddings have collapsed at step 4/);
});

test('a run that ends collapsed fails, and exports no model', async () => {
  const out = newOut();
  await expect(collapsing(6, out)).rejects.toThrow(/failed, as the embeddings have collapsed/);
  expect(fs.existsSync(path.join(out, 'model.onnx'))).toBe(false);
  expect(hasCollapsed(out, TINY_RECIPE)).toBe(true);
});

test('a loss that is not finite stops the run and keeps the last good checkpoint', async () => {
  const out = newOut();
  await run({ steps: 4, checkpointEvery: 4 }, { out });
  const good = bytesOf(out, 'state.safetensors');
  const recipe = path.join(out, 'recipe.yaml');
  fs.writeFileSync(
    recipe,
    fs.readFileSync(recipe, 'utf8').replace('learningRate: 0.005', 'learningRate: 1e30'),
  );
  await expect(withStderr(() => train({ out, resume: true, maxSteps: 20 }))).rejects.toThrow(
    /not finite at step \d+.*checkpoint of step 4 is kept/,
  );
  expect(bytesOf(out, 'state.safetensors').equals(good)).toBe(true);
});

test('a run is never overwritten, nor resumed with other settings or data', async () => {
  const own = smallCorpus();
  const { model: out } = await run({}, { dataset: own });
  await expect(run({}, { out })).rejects.toThrow(/already holds a run/);
  await expect(run({ seed: 9 }, { out, resume: true, dataset: own })).rejects.toThrow(
    /was started with seed: 1, not 9/,
  );
  fs.rmSync(path.join(own, 'train/train01/train01-1.wav'));
  await expect(run({}, { out, resume: true, dataset: own })).rejects.toThrow(
    /training data has changed/,
  );
});

test('fine-tuning starts from the weights, with any number of speakers and one file each', async () => {
  const aam = { losses: [{ name: 'aam' }] };
  const { model: init } = await run(aam);
  const few = smallCorpus({ train: 2, valid: 0, test: 0 }, 1);
  const tuned = await run(
    { ...aam, model: { channels: 64 }, steps: 1, optimizer: { learningRate: 1e-6 } },
    { init, dataset: few, ...UNMEASURED },
  );
  const [before, after] = [init, tuned.model].map(
    (folder) =>
      readWeights(path.join(folder, 'weights.safetensors')).weights['mfa.conv.conv.weight'].data,
  );
  expectClose(after, before, 1e-5);
  expect(tuned.stderr).toMatch(/uses the training speakers/);
  await expect(run({}, { init, frontend: 'mfcc' })).rejects.toThrow(
    /fine-tuning cannot change that/,
  );
});

test('all bad files are listed before anything starts, and left out only on request', async () => {
  const own = tree({ 'train/train01/a.wav': '', 'valid/valid01/b.wav': 'junk' }, smallCorpus());
  const out = newOut();
  await expect(run({}, { dataset: own, out })).rejects.toThrow(
    /2 bad files:\n.*a\.wav: the file is empty\n.*b\.wav: corrupt/,
  );
  expect(fs.existsSync(out)).toBe(false);
  expect((await run({}, { dataset: own, skipBadFiles: true })).stderr).toMatch(
    /leaving out 2 bad files/,
  );
});

test("noise comes from the user's folder", async () => {
  const weightsWith = async (hertz) => {
    const folder = tempFolder();
    writeWav(path.join(folder, 'hum.wav'), tone(hertz, 16_000, 0.1));
    return bytesOf(
      (await run({ steps: 2, augment: { noise: { probability: 1, folder } } })).model,
      'weights.safetensors',
    );
  };
  expect((await weightsWith(100)).equals(await weightsWith(3_000))).toBe(false);
});

test.each([null, 4])(
  'mining that finds nothing is reported beside another loss, in chunks of %s',
  async (chunkClips) => {
    const withMargin = (margin) =>
      run({
        losses: [{ name: 'aam' }, { name: 'triplet', margin }],
        batch: { ...TINY_RECIPE.batch, chunkClips },
        steps: 2,
      });
    // No negative is farther than its positive and yet within a margin of 0.
    expect((await withMargin(0)).stderr).toContain('warning: mining found nothing in 2 of 2 steps');
    expect((await withMargin(1)).stderr).not.toContain('found nothing');
  },
);
