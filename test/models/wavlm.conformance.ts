import path from 'node:path';
import { expect, test } from 'vitest';
import { decodeAudio } from '../../src/host/audio/audio-file.js';
import { Random } from '../../src/core/random.js';
import { concatenate } from '../../src/core/vectors.js';
import { resolveModelFile } from '../../src/host/network/hub.js';
import { drawMasks } from '../../src/training/data/augmentation.js';
import { createObjective } from '../../src/training/losses/objective.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { freshStart } from '../../src/training/run/start.js';
import { Trainer } from '../../src/training/step/trainer.js';
import { needsData, tempFolder } from '../support/files.js';
import { range } from '../support/numbers.js';
import { speechFiles } from '../support/published.js';
import { python } from '../support/python.js';
import { expectSameAsTransformers } from '../support/wavlm.js';

function saved(variant, size) {
  const folder = tempFolder();
  python('wavlm.py', folder, variant, size, speechFiles(1)[0]);
  return folder;
}

test.for(['base', 'large'])(
  'a small WavLM %s has the hidden states and gradients of Transformers',
  async (variant, context) => {
    needsData(context);
    await expectSameAsTransformers(saved(variant, 'tiny'), `wavlm_${variant}`);
  },
);

test('the published wav2vec2-base-960h has the hidden states of Transformers', async (context) => {
  needsData(context);
  const [source, folder] = ['hf:facebook/wav2vec2-base-960h', tempFolder()];
  const files = [];
  for (const name of ['config.json', 'preprocessor_config.json', 'model.safetensors'])
    files.push(await resolveModelFile(source, [name]));
  python('wavlm.py', folder, 'wav2vec2', path.dirname(files[0]), speechFiles(1)[0]);
  await expectSameAsTransformers(folder, 'wav2vec2_base', undefined, source);
});

let base;

test('WavLM Base at its true size has the hidden states of Transformers', async (context) => {
  needsData(context);
  // Without the 768 values of the mask embedding, which only pre-training uses.
  expect(await expectSameAsTransformers((base ??= saved('base', 'full')), 'wavlm_base')).toBe(
    94_381_936 - 768,
  );
});

test('joint training with WavLM Base lowers the loss, and moves the transformer', async (context) => {
  needsData(context);
  const asked = parseRecipe(
    {
      frontend: { name: 'wavlm_base', weights: (base ??= saved('base', 'full')), frozen: false },
      model: { channels: 64 },
      losses: [{ name: 'supcon' }],
      batch: { cropSeconds: 1 },
    },
    'test',
  );
  const { recipe, weights } = await freshStart({ recipe: asked });
  const speech = await Promise.all(speechFiles(3).map(decodeAudio));
  const crops = [
    ...speech.map((x) => x.subarray(8_000, 24_000)),
    ...speech.map((x) => x.subarray(24_000, 40_000)),
  ];
  const [labels, random] = [range(6).map((i) => ({ voice: i % 3 })), new Random(1)];
  const batch = {
    waveform: { shape: [6, 16_000], data: concatenate(crops) },
    ...drawMasks(recipe, 6, random),
    ...createObjective(recipe, 3).feed({ labels, progress: 0, random }),
  };
  const name = Object.keys(weights).find((key) => /layers.0.*q_proj.weight/.test(key));
  const before = weights[name].data.slice();
  const trainer = new Trainer(recipe, 3, weights, {});
  const losses = [];
  for (const step of range(6)) losses.push((await trainer.step([batch], step + 1, 3e-4)).loss);
  expect(losses.at(-1), String(losses)).toBeLessThan(losses[0] / 2);
  expect((await trainer.weights())[name].data.some((x, i) => Math.abs(x - before[i]) > 1e-5)).toBe(
    true,
  );
  await context.annotate(`losses: ${losses.map((loss) => loss.toFixed(3))}`);
});
