import path from 'node:path';
import * as tf from '@tensorflow/tfjs';
import { expect } from 'vitest';
import { mapValues } from '../../src/core/collections.js';
import { readSafetensors } from '../../src/formats/tensors/safetensors.js';
import { encode } from '../../src/models/frontends/encoders/features.js';
import { loadEncoder } from '../../src/models/frontends/encoders/load.js';
import { encoderOf } from '../../src/models/frontends/table.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { compiled } from './engine.js';
import { expectClose } from './numbers.js';

/** Compares with what test/references/wavlm.py saved in `folder`. Returns the number of parameters. */
export async function expectSameAsTransformers(folder, name, run = compiled, source = folder) {
  const recipe = parseRecipe(
    { frontend: { name, weights: source, layers: 'mix', rms: null } },
    'test',
  );
  const { shape, weights } = await loadEncoder(recipe);
  const config = { ...recipe.frontend, shape };
  const { waveform, states, dStates, ...gradients } = readSafetensors(
    path.join(folder, 'expected.safetensors'),
  ).tensors;
  const names = Object.keys(weights);
  const compute = (fed) => {
    const statesOf = (...given) => {
      const scope = { weight: (spec) => given[names.indexOf(spec.name)] };
      return tf.concat(
        encode(encoderOf(config), scope, config, fed.waveform).map((state) =>
          tf.expandDims(state, 0),
        ),
      );
    };
    const inputs = names.map((each) => fed[each]);
    const grads = dStates ? tf.grads(statesOf)(inputs, fed.dStates) : [];
    return {
      states: statesOf(...inputs),
      ...Object.fromEntries(grads.map((grad, i) => [names[i], grad])),
    };
  };
  const actual = await run(compute, { waveform, ...weights, ...(dStates && { dStates }) });
  expect(actual.states.shape).toEqual(states.shape);
  expectClose(actual.states.data, states.data, 1e-4, 'hidden states');
  expect(Object.keys(gradients)).toHaveLength(dStates ? names.length : 0);
  mapValues(gradients, ({ data }, key) => {
    const own = `frontend.${encoderOf(config).rename(key.replace('gradient/', ''))}`;
    expectClose(actual[own].data, data, 1e-3, own);
  });
  return Object.values(weights).reduce((sum, { data }) => sum + data.length, 0);
}
