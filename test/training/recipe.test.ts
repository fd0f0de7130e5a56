import path from 'node:path';
import { expect, test } from 'vitest';
import { placeRequest } from '../../src/training/run/resume.js';
import { readRecipe, shippedRecipes } from '../../src/training/recipe/recipe-file.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { fileWith, smallCorpus, tree } from '../support/files.js';

const dataset = smallCorpus();
const planned = (flags) => placeRequest({ dataset, ...flags }).recipe;

test.each(shippedRecipes())('%s is valid, and resolving it twice changes nothing', (name) => {
  const resolved = parseRecipe(readRecipe(name), name);
  expect(parseRecipe(resolved, name)).toEqual(resolved);
});

test.each([
  [
    'optimizer: { learning_rate: 1 }',
    /optimizer: unknown key "learning_rate"; valid keys: name, amsgrad, learningRate/,
  ],
  ['losses: [{ name: arcface }]', /triplet, supcon, aam/],
  [
    'losses: [{ name: triplet, mining: hardest }]',
    /losses.0.mining.*choose from: random, semi-hard/,
  ],
  ['model: { channels: 100 }', /model.channels.*multiple of 8/],
  ['optimizer:\n  learningRate: 0,001', /write decimals with a point/],
  ['batch: { clips: 1 }\nlosses: [{ name: supcon }]', /at least 2/],
  ['steps: 1\nsteps: 2', /line 2/],
  ['version: 2', /newer than this release/],
])('%j is refused', (text, message) => {
  expect(() => readRecipe(fileWith(text))).toThrow(message);
});

test('a recipe saved by Windows reads the same', () => {
  expect(readRecipe(fileWith(Buffer.from('\ufeffsteps: 7\r\nseed: 2\r\n', 'utf16le')))).toEqual({
    steps: 7,
    seed: 2,
  });
});

test('flags override the recipe', () => {
  const flags = {
    frontend: 'mfcc',
    mfccs: 13,
    tripletMining: 'hard',
    margin: 1,
    batchSize: 8,
    maxLength: 32_000,
    epochs: 3,
    learningRate: 0.5,
    amsgrad: true,
    validationRate: 2,
  };
  expect(planned({ recipe: 'default', ...flags })).toMatchObject({
    frontend: { name: 'mfcc', mfccs: 13, mels: 128, hopSamples: 200 },
    losses: [{ name: 'triplet', mining: 'hard', margin: 1 }],
    batch: { speakers: 4, cropSeconds: 2 },
    steps: null,
    epochs: 3,
    optimizer: { learningRate: 0.5, amsgrad: true },
    validation: { everyEpochs: 2 },
  });
});

test.each([
  [{ loss: 'supcon', tripletMining: 'hard' }, /does not apply to --loss supcon/],
  [{ loss: 'supcon', margin: 1 }, /--margin does not apply/],
  [{ tripletMining: 'hard.same_audio' }, /without fakes/],
  [{ recipe: 'deepfake' }, /has no fakes/],
  [{ recipe: 'nope' }, /neither a file nor one of: .*default/],
])('%o is refused', (flags, message) => {
  expect(() => planned(flags)).toThrow(message);
});

test('a recipe extends a shipped one or its neighbour, section by section', () => {
  const folder = tree({
    'base.yaml': 'extends: supcon\noptimizer: { learningRate: 0.5 }',
    'own.yaml': 'extends: base.yaml\nepochs: 3',
    'loop.yaml': 'extends: loop.yaml',
  });
  expect(planned({ recipe: path.join(folder, 'own.yaml') })).toMatchObject({
    losses: [{ name: 'supcon' }],
    optimizer: { learningRate: 0.5, weightDecay: planned({}).optimizer.weightDecay },
    steps: null,
    epochs: 3,
  });
  expect(() => planned({ recipe: path.join(folder, 'loop.yaml') })).toThrow(/extends itself/);
});
