import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { sizeOf } from '../../src/core/vectors.js';
import { readTensorFile } from '../../src/formats/torch/torch.js';
import { writeSafetensors } from '../../src/formats/tensors/safetensors.js';
import { loadEncoder } from '../../src/models/frontends/encoders/load.js';
import { wavlm } from '../../src/models/frontends/encoders/wavlm.js';
import { weightSpecs } from '../../src/models/network.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { compiled, eager } from '../support/engine.js';
import { tempFolder } from '../support/files.js';
import { randomArray, sum } from '../support/numbers.js';
import { FIXTURES } from '../support/python.js';
import { expectSameAsTransformers } from '../support/wavlm.js';

const fixture = (variant) => path.join(FIXTURES, `wavlm-${variant}`);
const load = (name, weights) => loadEncoder(parseRecipe({ frontend: { name, weights } }, 'test'));

test.each([
  ['base', 'compiled', compiled],
  ['large', 'compiled', compiled],
  ['base', 'eager', eager],
])('WavLM %s, %s, has the hidden states and gradients of Transformers', async (variant, _, run) => {
  await expectSameAsTransformers(fixture(variant), `wavlm_${variant}`, run);
});

test.each([
  ['wav2vec2', 'wav2vec2_base'],
  ['hubert', 'hubert_large'],
])('%s has the hidden states and gradients of Transformers', async (folder, name) => {
  await expectSameAsTransformers(path.join(FIXTURES, folder), name);
});

test('a depth keeps the first layers, and a model of another family is refused', async () => {
  const weights = path.join(FIXTURES, 'wav2vec2');
  const upTo = (depth) =>
    loadEncoder(parseRecipe({ frontend: { name: 'wav2vec2_base', weights, depth } }, 'test'));
  const [one, two] = [await upTo(1), await upTo(2)];
  expect(one.shape).toEqual({ ...two.shape, layers: 1 });
  expect(Object.entries(one.weights)).toEqual(
    Object.entries(two.weights).filter(([name]) => !name.includes('encoder.layers.1.')),
  );
  await expect(upTo(3)).rejects.toThrow(/has 2 layers, so 3 cannot be kept/);
  await expect(load('hubert_base', weights)).rejects.toThrow(
    /of the type "wav2vec2", which --frontend hubert_base/,
  );
});

test.each([
  ['wavlm_base', 94_381_936 - 768],
  ['wavlm_large', 315_453_120 - 1_024],
])('%s has its published size, less the mask embedding', (name, parameters) => {
  const config = parseRecipe(
    { frontend: { name, shape: wavlm.shapeOf(undefined, name, 'test') } },
    'test',
  );
  const own = weightSpecs(config).filter((spec) => spec.name.startsWith('frontend.'));
  expect(sum(own.map(({ shape }) => sizeOf(shape)))).toBe(parameters);
});

function changed(change) {
  const folder = tempFolder();
  fs.copyFileSync(path.join(fixture('base'), 'config.json'), path.join(folder, 'config.json'));
  const entries = Object.entries(readTensorFile(path.join(fixture('base'), 'model.safetensors')));
  writeSafetensors(path.join(folder, 'model.safetensors'), {
    tensors: Object.fromEntries(change(entries)),
    metadata: {},
  });
  return folder;
}

test("older names, a prefix and another task's head make no difference", async () => {
  const older = (key) =>
    `wavlm.${key}`.replace(/parametrizations.weight.original(.)/, (_, i) => `weight_${'gv'[i]}`);
  const folder = changed((entries) => [
    ...entries.map(([key, array]) => [older(key), array]),
    ['lm_head.bias', randomArray([3])],
  ]);
  expect(await load('wavlm_base', folder)).toEqual(await load('wavlm_base', fixture('base')));
});

test('weights that do not fit are refused with the cause', async () => {
  const without = changed((entries) =>
    entries.filter(([key]) => key !== 'encoder.layer_norm.bias'),
  );
  await expect(load('wavlm_base', without)).rejects.toThrow(/encoder.layer_norm.bias is missing/);
  const extra = changed((entries) => [
    ...entries,
    ['encoder.layers.2.layer_norm.bias', randomArray([16])],
  ]);
  await expect(load('wavlm_base', extra)).rejects.toThrow(/no place for frontend.encoder.layers.2/);
  await expect(load('wavlm_base', fixture('large'))).rejects.toThrow(/for --frontend wavlm_large/);
  await expect(load('wavlm_base', 'nowhere')).rejects.toThrow(/nowhere: no such file/);
});
