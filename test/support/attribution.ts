import path from 'node:path';
import * as tf from '@tensorflow/tfjs';
import { Random } from '../../src/core/random.js';
import { dot, meanDirection } from '../../src/core/vectors.js';
import { Integrator } from '../../src/studies/explain/integrated-gradients.js';
import { scorerFor } from '../../src/studies/explain/maps.js';
import { averageSpectrum } from '../../src/studies/explain/mel-model.js';
import { fromFeatures, weightSpecs } from '../../src/models/network.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { randomArray, range } from './numbers.js';
import { FIXTURES } from './python.js';

export const CAPTUM_FIXTURE = path.join(FIXTURES, 'captum/expected.safetensors');

const { frontend, model } = parseRecipe(
  { frontend: { mels: 6 }, model: { channels: 16, bottleneck: 4, embeddingSize: 5 }, deepfake: {} },
  'test',
);
const config = { frontend, model };
const weights = Object.fromEntries(
  weightSpecs(config).map(({ name, shape }) => [
    name,
    randomArray(shape, name, /running_var|norm.weight/.test(name) ? [0.5, 1.5] : [-0.3, 0.3]),
  ]),
);
const NOISE = { samples: 3, decibels: 0.5, seed: 7 };
const features = randomArray([6, 20], 'features', [-5, 5]);
const voice = meanDirection([randomArray([5]).data]);
const noise = range(NOISE.samples).flatMap((sample) => {
  const random = new Random(NOISE.seed, 'noise tunnel', sample);
  return range(features.data.length).map(() => NOISE.decibels * random.normal());
});

/** A small model with random weights and a spoof head, and what it is given. */
export const SMALL_CASE = {
  stored: { config, weights },
  inputs: {
    features,
    voice: { shape: [5], data: voice },
    noise: { shape: [NOISE.samples, ...features.shape], data: Float32Array.from(noise) },
  },
};

/** Every kind of map for that case, under the names that the reference script uses. */
export async function smallCaseMaps() {
  const scope = { weight: ({ name, shape }) => tf.tensor(weights[name].data, shape) };
  const network = { forward: (x) => fromFeatures(scope, config, x) };
  const [speaker, spoof] = [voice, undefined].map(
    (own) => new Integrator(scorerFor(network, own), averageSpectrum(features), { threads: 1 }),
  );
  const maps = {
    speaker: (await speaker.attribute(features, 64)).map,
    spoof: (await spoof.attribute(features, 64)).map,
  };
  for (const kind of ['smoothgrad', 'smoothgrad-sq', 'vargrad'])
    maps[kind] = await speaker.smooth(features, { ...NOISE, kind });
  return maps;
}

/** The norm of the difference, as a share of the expected map's. */
export function relativeError(actual, expected) {
  const difference = actual.map((x, i) => x - expected[i]);
  return Math.sqrt(dot(difference, difference) / dot(expected, expected));
}
