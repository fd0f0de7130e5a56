import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { dot } from '../../src/core/vectors.js';
import { cardMetadata } from '../../src/inference/model-card.js';
import { readModel } from '../../src/node/model-file.js';
import { readRecipe } from '../../src/training/recipe/recipe-file.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import {
  DATA,
  json,
  needsData,
  REPO,
  smallCorpus,
  tempFolder,
  voxmetric,
} from '../support/files.js';

const clip = path.join(smallCorpus({ train: 0, valid: 0, test: 1 }, 1), 'test/test01/test01-1.wav');

test('with no run, mini is used', () => {
  const { status, stdout, stderr } = voxmetric(['infer', '--reference', clip, '--question', clip]);
  expect([status, stderr]).toEqual([
    0,
    expect.stringMatching(/^using the bundled model, mini.*campplus.*\n$/),
  ]);
  expect(stdout).toMatch(/speaker score 1\.0000/);
});

test('the mini recipe is the one that the bundled model was trained by', () => {
  const [shipped, stored] = ['recipes/mini.yaml', 'checkpoints/mini/recipe.yaml'].map((file) =>
    parseRecipe(readRecipe(path.join(REPO, file)), file),
  );
  expect(shipped).toEqual({ lda: 0, ...stored });
});

test('an int8 export is smaller, keeps its thresholds, and embeds nearly alike', async () => {
  const out = tempFolder();
  const [plain, small] = [[], ['--quantize', 'int8']].map(
    (flags) => json(['export', '--out', out, ...flags]).model,
  );
  expect(fs.statSync(small).size).toBeLessThan(0.85 * fs.statSync(plain).size);
  const [a, b] = [plain, small].map(
    (model) => json(['embed', clip, '--model', model]).embeddings[0].vector,
  );
  expect(dot(a, b)).toBeGreaterThan(0.99);
  expect(a).not.toEqual(b);
  const [before, after] = await Promise.all([plain, small].map((model) => readModel({ model })));
  expect(cardMetadata(after.card)).toEqual(cardMetadata(before.card));
  expect(voxmetric(['export', '--model', small, '--quantize', 'int8'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('quantized already'),
  });
});

test.for([
  ['starter', 0.0919],
  ['mini', 0.0714],
])('%s keeps its accuracy on real speech, also in int8', ([name, eer], context) => {
  needsData(context);
  const trials = path.join(DATA, 'LibriSpeech/trials-test.txt');
  const [plain, small] = [name, json(['export', '--model', name, '--quantize', 'int8']).model].map(
    (model) => json(['analytics', '--model', model, '--trials', trials]).results[0],
  );
  expect(plain).toMatchObject({ targets: 707, nontargets: 7070 });
  expect(plain.eer).toBeCloseTo(eer, 2);
  expect(Math.abs(small.eer - plain.eer)).toBeLessThan(0.003);
});
