import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { parseOnly } from '../../src/cli/program.js';
import { locateDataset, readDataset } from '../../src/corpus/dataset.js';
import { markAsSynthetic, markerFile } from '../../src/corpus/synthetic-marker.js';
import { splitWords } from '../../src/formats/text/words.js';
import { expectedRecipe } from '../../src/training/recipe/choice.js';
import { smallCorpus, tempFolder } from '../support/files.js';

function withSample(recipe = { steps: 7, model: { channels: 16 } }) {
  const dataRoot = tempFolder();
  markAsSynthetic(path.join(dataRoot, 'BSI-sample'), recipe);
  const recipeWith = (flags) =>
    expectedRecipe({ dataset: 'BSI.deepfake', dataRoot, ...flags }).recipe;
  return { dataRoot, recipeWith };
}

test("the sample's settings shorten a run, unless flags or a recipe say otherwise", () => {
  const { recipeWith } = withSample();
  expect(recipeWith({})).toMatchObject({ steps: 7, model: { channels: 16, bottleneck: 64 } });
  expect(recipeWith({ maxSteps: 9 }).steps).toBe(9);
  expect(recipeWith({ epochs: 2 })).toMatchObject({ steps: null, epochs: 2 });
  expect(recipeWith({ recipe: 'deepfake' }).steps).toBe(1000);
});

test('a real corpus takes the place of the sample, and is not shortened', () => {
  const { dataRoot, recipeWith } = withSample();
  const real = path.join(dataRoot, 'BSI');
  fs.mkdirSync(real);
  expect(locateDataset({ dataset: 'BSI.deepfake', dataRoot }).location).toBe(real);
  expect(recipeWith({})).toMatchObject({ steps: 1000, model: { channels: 128 } });
});

test("a mistake in the sample's settings names their file", () => {
  const { dataRoot, recipeWith } = withSample({ stesp: 7 });
  expect(() => recipeWith({})).toThrow(
    `${markerFile(path.join(dataRoot, 'BSI-sample'))}: unknown key "stesp"`,
  );
});

async function hintedFlags(options) {
  const { message } = await (async () => readDataset(locateDataset(options)))().catch(
    (error) => error,
  );
  const hints = [...message.matchAll(/voxmetric (corpus .*)/g)];
  const flags = [];
  for (const [, line] of hints) flags.push(await parseOnly(splitWords(line), (each) => each));
  return flags;
}

test('the hints for a missing corpus keep the data root', async () => {
  const dataRoot = path.join(tempFolder(), "Ann's data");
  expect(await hintedFlags({ dataset: 'BSI.deepfake', dataRoot })).toMatchObject([
    { dataset: 'MiniLibriSpeech', dataRoot },
    { dataset: 'LibriSpeech.genuine', dataRoot, out: path.join(dataRoot, 'BSI') },
  ]);
});

test('the hint for a corpus without fakes names that corpus', async () => {
  const dataset = smallCorpus({ train: 2, valid: 0, test: 0 }, 1);
  expect(await hintedFlags({ dataset: `${dataset}.deepfake` })).toMatchObject([
    { dataset, out: `${dataset}-fakes` },
  ]);
});
