import * as tf from '@tensorflow/tfjs';
import { mapValues } from '../../src/core/collections.js';
import { Random } from '../../src/core/random.js';
import { rowsOf } from '../../src/core/vectors.js';
import { Compiled } from '../../src/nn/compile.js';
import { optimizerStep, stepScalars } from '../../src/training/optim/optimizer.js';
import { unitRows } from '../../src/nn/pooling.js';
import { scalar, vector } from '../../src/runtime/session.js';
import { readSafetensors } from '../../src/formats/tensors/safetensors.js';
import { createObjective } from '../../src/training/losses/objective.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { learningRateAt } from '../../src/training/step/schedule.js';
import { compiled } from './engine.js';
import { expectClose, range } from './numbers.js';

/** Our settings for each case of test/references/objectives.py. */
const LOSSES = {
  supcon: { name: 'supcon' },
  angle: { name: 'aam' },
  subCentres: { name: 'aam', subCentres: 3 },
  cosine: { name: 'aam', kind: 'cosine' },
  ...Object.fromEntries(
    ['random', 'semi-hard', 'hard', 'hard-offline'].map((mining) => [
      mining,
      { name: 'triplet', mining, margin: 0.5, negatives: 1_000 },
    ]),
  ),
};

export async function expectSameLosses(file, voices) {
  const { tensors } = readSafetensors(file);
  for (const [name, loss] of Object.entries(LOSSES)) {
    const [x, centres] = [tensors[`${name}/x`], tensors[`${name}/centres`]];
    const recipe = parseRecipe({ losses: [loss], model: { embeddingSize: x.shape[1] } }, 'test');
    const objective = createObjective(recipe, voices);
    const labels = range(x.shape[0]).map((i) => ({ voice: i % voices }));
    const fed = objective.feed({ labels, progress: 1, random: new Random(0) });
    const compute = (inputs) => {
      const { value, grads } = tf.valueAndGrads((raw, own) =>
        objective.compute({ embedding: unitRows(raw) }, inputs, { weight: () => own }),
      )([inputs.x, ...(centres ? [inputs.centres] : [])]);
      return { loss: value, dx: grads[0], ...(centres && { dCentres: grads[1] }) };
    };
    const actual = await compiled(compute, { x, ...(centres && { centres }), ...fed });
    for (const [key, { data }] of Object.entries(actual))
      expectClose(data, tensors[`${name}/${key}`].data, 1e-5, `${name}/${key}`);
  }
}

export async function expectSameOptimizerSteps(file) {
  const { tensors } = readSafetensors(file);
  const start = tensors['optimizer/start'];
  const { length } = start.data;
  const gradients = rowsOf(tensors['optimizer/gradients'].data, length);
  const runs = [1, 0.25].map((rateScale) => ({ size: length / 2, rateScale }));
  for (const kind of ['adam', 'adamw', 'adam-amsgrad', 'adamw-amsgrad']) {
    const [name, amsgrad] = [kind.split('-')[0], kind.includes('-')];
    const settings = {
      name,
      amsgrad,
      learningRate: 0.1,
      weightDecay: 0.05,
      clipNorm: 1,
      warmup: 0,
    };
    const { optimizer } = parseRecipe({ optimizer: settings }, 'test');
    const session = new Compiled((inputs) => optimizerStep(optimizer, inputs, runs), {
      threads: 1,
    });
    const zeros = vector(new Float32Array(length));
    const state = { parameters: start, moment1: zeros, moment2: zeros, moment2Peak: zeros };
    for (const [i, expected] of rowsOf(tensors[`optimizer/${kind}`].data, length).entries()) {
      const scalars = stepScalars(i + 1, learningRateAt(optimizer, i + 1, gradients.length));
      const inputs = { ...state, gradient: vector(gradients[i]), ...mapValues(scalars, scalar) };
      const next = await session.run(inputs);
      for (const key in state) state[key] = next[key] ?? zeros;
      expectClose(state.parameters.data, expected, 1e-6, `${kind}, step ${i + 1}`);
    }
  }
}
