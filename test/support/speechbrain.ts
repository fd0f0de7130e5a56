import path from 'node:path';
import * as tf from '@tensorflow/tfjs';
import { expect } from 'vitest';
import { Random } from '../../src/core/random.js';
import { addScaled, dot, rowsOf } from '../../src/core/vectors.js';
import { readSafetensors } from '../../src/formats/tensors/safetensors.js';
import { extractFeatures } from '../../src/models/frontends/spectral.js';
import { readWeights, unpack } from '../../src/models/weights.js';
import { importModel } from '../../src/interop/import.js';
import { drawMasks } from '../../src/training/data/augmentation.js';
import { layoutOf } from '../../src/training/step/layout.js';
import { createObjective } from '../../src/training/losses/objective.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { Trainer } from '../../src/training/step/trainer.js';
import { compiled } from './engine.js';
import { tempFolder } from './files.js';
import { expectClose, range } from './numbers.js';
import { embeddingsOf, expectSameDirections } from './published.js';
import { stateAfter } from './step.js';

const VOICES = 3;
const lengthOf = (vector) => Math.sqrt(dot(vector, vector));

/** One step of the real trainer. Adam's first moment is then a tenth of the gradient. */
export async function trainingStep({ config, weights }, waveform, centres, optimizer = {}) {
  const [clips, samples] = waveform.shape;
  const recipe = parseRecipe(
    {
      ...config,
      batch: { cropSeconds: samples / 16_000 },
      optimizer: { clipNorm: 0, ...optimizer },
      augment: { timeMasks: { count: 0 }, frequencyMasks: { count: 0 } },
    },
    'test',
  );
  const objective = createObjective(recipe, VOICES);
  const labels = range(clips).map((i) => ({ voice: i % VOICES }));
  const random = new Random(0);
  const batch = {
    waveform,
    ...drawMasks(recipe, clips, random),
    ...objective.feed({ labels, progress: 1, random }),
  };
  const start = { ...weights, 'loss0.centres': centres };
  const state = await stateAfter(new Trainer(recipe, VOICES, start, { threads: 1 }), [[batch]]);
  const layout = layoutOf(recipe, objective);
  return {
    loss: state.losses.data,
    gradient: unpack(
      layout.parameters,
      state.moment1.data.map((x) => 10 * x),
    ),
    statistic: unpack(layout.statistics, state.statistics.data),
  };
}

/** Imports what `ecapa.py save` wrote in `folder`, and compares. */
export async function expectSameAsSpeechBrain(folder, gradientTolerance) {
  const { model } = await importModel({ model: folder, out: tempFolder(), threads: 1 });
  const stored = readWeights(path.join(model, 'weights.safetensors'));
  const { waveform, features, embeddings, centres, loss, rounding, ...rest } = readSafetensors(
    path.join(folder, 'expected.safetensors'),
  ).tensors;

  const { y } = await compiled(
    ({ x }) => ({ y: tf.transpose(extractFeatures(x, stored.config.frontend), [0, 2, 3, 1]) }),
    { x: waveform },
  );
  expect(y.shape).toEqual([1, ...features.shape]);
  expectClose(y.data, features.data, 1e-4, 'features');
  expectSameDirections(
    await embeddingsOf(model, rowsOf(waveform.data, waveform.shape[1])),
    rowsOf(embeddings.data, embeddings.shape[1]),
  );

  const step = await trainingStep(stored, waveform, centres);
  expectClose(step.loss, loss.data, 1e-4, 'loss');
  const names = (kind) => Object.keys(step[kind]).map((name) => `${kind}/${name}`);
  expect([...names('gradient'), ...names('statistic')].sort()).toEqual(Object.keys(rest).sort());
  for (const [name, { data }] of Object.entries(step.statistic))
    expectClose(data, rest[`statistic/${name}`].data, 1e-4, name);

  // Some gradients are zero but for rounding, as that of a bias before a softmax is.
  const wanted = (name) => rest[`gradient/${name}`].data;
  const least =
    1e-4 * Math.max(...Object.keys(step.gradient).map((name) => lengthOf(wanted(name))));
  const errors = Object.entries(step.gradient).map(([name, { data }]) => {
    addScaled(data, wanted(name), -1);
    return [lengthOf(data) / Math.max(least, lengthOf(wanted(name))), name];
  });
  const sorted = errors.toSorted(([a], [b]) => b - a);
  const [[worst, name], [median]] = [sorted[0], sorted[sorted.length >> 1]];
  console.log({ gradients: errors.length, median, worst, name, ofPyTorch: rounding.data[0] });
  expect(errors.filter(([error]) => !(error < gradientTolerance))).toEqual([]);
}
