import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { dot } from '../../src/core/vectors.js';
import { train } from '../../src/index.js';
import { embedWaveform } from '../../src/inference/embed.js';
import { readModel } from '../../src/node/model-file.js';
import { createModelSession } from '../../src/node/model-session.js';
import { readWeights } from '../../src/models/weights.js';
import { checkPrecision, teacherIn } from '../../src/training/run/precision.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { smallCorpus, tempFolder, TINY_RECIPE, withStderr } from '../support/files.js';
import { randomArray } from '../support/numbers.js';

const dataset = smallCorpus();

test('a run in int8 ends near the one in fp32, and remembers its precision', async () => {
  const recipe = { ...TINY_RECIPE, model: { ...TINY_RECIPE.model, channels: 128 }, steps: 2 };
  const options = { dataset, recipe, device: 'cpu', threads: 1, set: { 'optimizer.name': 'sgd' } };
  const exact = await train({ ...options, out: tempFolder() });
  const { result, stderr } = await withStderr(() =>
    train({ ...options, precision: 'int8', out: tempFolder() }),
  );
  expect(stderr).toMatch(/int8 runs at [\d.]+ times/);
  expect(stderr).not.toMatch(/wide enough/);
  expect(fs.readFileSync(path.join(result.model, 'recipe.yaml'), 'utf8')).toMatch(
    /precision: int8/,
  );
  // It starts at zero, so it is all gradient.
  const [a, b] = [exact, result].map(
    ({ model }) =>
      readWeights(path.join(model, 'weights.safetensors')).weights['blocks.0.norm.norm.bias'].data,
  );
  expect(a).not.toEqual(b);
  expect(dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b))).toBeGreaterThan(0.95);
});

test('int8 says when it does nothing, and refuses a GPU', async () => {
  const recipe = parseRecipe({ ...TINY_RECIPE, precision: 'int8' }, 'test');
  const { stderr } = await withStderr(() => checkPrecision(recipe, ['cpu'], 1));
  expect(stderr).toMatch(/no layer .* wide enough/);
  await expect(checkPrecision(recipe, ['cuda:0'])).rejects.toThrow(/for the CPU, not cuda:0/);
});

test('a teacher in int8 is near itself', async () => {
  const model = await readModel({ model: 'starter' });
  const [exact, rounded] = await Promise.all(
    ['fp32', 'int8'].map(async (precision) => {
      const session = await createModelSession(teacherIn(precision, model), { threads: 1 });
      return (await embedWaveform(session, randomArray([16_000]).data)).embedding;
    }),
  );
  expect(rounded).not.toEqual(exact);
  expect(dot(exact, rounded)).toBeGreaterThan(0.98);
});
