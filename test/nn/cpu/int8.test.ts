import { expect, test } from 'vitest';
import { dot } from '../../../src/core/vectors.js';
import { Compiled } from '../../../src/nn/compile.js';
import { convolve } from '../../../src/nn/convolution.js';
import { probeInt8, reportInt8 } from '../../../src/nn/cpu/int8-probe.js';
import { dense } from '../../../src/nn/transformer.js';
import { withGradients } from '../../support/engine.js';
import { withStderr } from '../../support/files.js';
import { randomArray } from '../../support/numbers.js';

const run = (layer, inputs, precision) =>
  new Compiled(withGradients(layer), { threads: 1, precision }).run(inputs);

/** For each result, its distance from that of fp32, over the latter's length. */
async function errors(layer, inputs, precision) {
  const [exact, rounded] = [await run(layer, inputs), await run(layer, inputs, precision)];
  return Object.fromEntries(
    Object.entries(exact).map(([name, { data }]) => {
      const difference = data.map((x, i) => x - rounded[name].data[i]);
      return [name, Math.sqrt(dot(difference, difference) / dot(data, data))];
    }),
  );
}

function expectRounded(error) {
  expect(error).toBeGreaterThan(1e-3);
  expect(error).toBeLessThan(0.03);
}

/** Channels of very different sizes, and a dead one, which one scale for all would not survive. */
function uneven(shape) {
  const { data } = randomArray(shape);
  const each = shape[2] * shape[3];
  const size = (channel) => (channel === 0 ? 0 : channel === 1 ? 30 : 1);
  return { shape, data: data.map((x, i) => x * size(Math.floor(i / each) % shape[1])) };
}

const layerOf = (outputs, inputs, taps = 1) => ({
  x: uneven([1, inputs, 3, 20]),
  weight: randomArray([outputs, inputs, taps]),
  bias: randomArray([outputs]),
});

test.each([1, 3])(
  'a wide convolution of %i taps and its gradients are near those of fp32',
  async (taps) => {
    const inputs = layerOf(400, 384, taps);
    // A trained layer has small weights where its inputs are large.
    inputs.weight.data = inputs.weight.data.map((w, i) =>
      Math.floor(i / taps) % 384 === 1 ? w / 30 : w,
    );
    const found = await errors(convolve, inputs, 'int8');
    for (const name of ['output', 'd_x', 'd_weight']) expectRounded(found[name]);
    expect(found.d_bias).toBe(0);
  },
);

test.each([50, 64])('so is one of %i frames that is made in blocks', async (frames) => {
  const inputs = { ...layerOf(1024, 1152), x: randomArray([1, 1152, 6, frames]) };
  const found = await errors(convolve, inputs, 'int8');
  for (const name of ['output', 'd_x', 'd_weight']) expectRounded(found[name]);
});

test("switchback leaves the weights' gradient exact", async () => {
  const found = await errors(convolve, layerOf(400, 384), 'switchback');
  expectRounded(found.d_x);
  expect(found.d_weight).toBe(0);
});

test.each([
  ['narrow', layerOf(64, 384)],
  ['after pooling', { ...layerOf(400, 384), x: randomArray([1, 384, 3, 1]) }],
])('a layer that is %s stays in fp32', async (_, inputs) => {
  expect(Math.max(...Object.values(await errors(convolve, inputs, 'int8')))).toBe(0);
});

test("an encoder's dense layer is near that of fp32", async () => {
  const rows = {
    x: randomArray([2, 5, 384]),
    weight: randomArray([400, 384]),
    bias: randomArray([400]),
  };
  expectRounded((await errors(dense, rows, 'int8')).output);
});

test('the largest products do not saturate on this CPU', async () => {
  expect((await probeInt8(1)).error).toBeLessThan(1e-5);
});

test('a CPU that saturates is refused, and a slow one is named', async () => {
  expect(() => reportInt8({ speedup: 2, error: 0.4 })).toThrow(/saturate/);
  const { stderr } = await withStderr(() => reportInt8({ speedup: 0.7, error: 0 }));
  expect(stderr).toMatch(/warning.*0\.7 times.*--precision fp32/);
});
