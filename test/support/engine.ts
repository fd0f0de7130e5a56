import * as tf from '@tensorflow/tfjs';
import { expect } from 'vitest';
import { mapValues } from '../../src/core/collections.js';
import { Compiled } from '../../src/nn/compile.js';
import { withGradientOverrides } from '../../src/tracer/gradient-overrides.js';
import { expectClose, randomArray } from './numbers.js';

await tf.setBackend('cpu');

export function eager(compute, inputs) {
  const outputs = withGradientOverrides(() =>
    compute(mapValues(inputs, ({ data, shape }) => tf.tensor(data, shape))),
  );
  return mapValues(outputs, (tensor) => ({ shape: tensor.shape, data: tensor.dataSync() }));
}

export const compiled = (compute, inputs) => new Compiled(compute, { threads: 1 }).run(inputs);

export function expectSameArrays(actual, expected, tolerance = 1e-5) {
  expect(mapValues(actual, ({ shape }) => shape)).toEqual(
    mapValues(expected, ({ shape }) => shape),
  );
  for (const name in expected) expectClose(actual[name].data, expected[name].data, tolerance, name);
}

/** The value of `layer`, a random projection of it, and that projection's gradient for each input. */
export const withGradients = (layer) => (tensors) => {
  let output;
  const { value, grads } = tf.valueAndGrads((...inputs) => {
    output = tf.keep(layer(...inputs));
    return tf.sum(
      tf.mul(output, tf.tensor(randomArray(output.shape, 'projection').data, output.shape)),
    );
  })(Object.values(tensors));
  return {
    output,
    value,
    ...Object.fromEntries(Object.keys(tensors).map((name, i) => [`d_${name}`, grads[i]])),
  };
};

/** Checks a layer's compiled gradients against eager tfjs and against central differences. */
export async function checkGradients(layer, inputs, { step = 2e-3, tolerance = 1e-2 } = {}) {
  const session = new Compiled(withGradients(layer), { threads: 1 });
  const outputs = await session.run(inputs);
  expectSameArrays(outputs, eager(withGradients(layer), inputs), 1e-4);
  for (const [name, { shape, data }] of Object.entries(inputs)) {
    const valueAt = async (i, change) =>
      (await session.run({ ...inputs, [name]: { shape, data: data.with(i, data[i] + change) } }))
        .value.data[0];
    const numeric = [];
    for (let i = 0; i < data.length; i++)
      numeric.push(((await valueAt(i, step)) - (await valueAt(i, -step))) / (2 * step));
    expectClose(outputs[`d_${name}`].data, numeric, tolerance, `gradient of ${name}`);
  }
}
