import * as tf from '@tensorflow/tfjs';
import { expect, test } from 'vitest';
import {
  autoencoderLoss,
  binarised,
  trainAutoencoder,
} from '../../../src/studies/attributes/autoencoder.js';
import {
  autoencoderSpecs,
  startingWeights,
} from '../../../src/studies/attributes/autoencoder-init.js';
import { bitsOf } from '../../../src/studies/attributes/extractor.js';
import { dot, meanDirection, rowsOf } from '../../../src/core/vectors.js';
import { vector } from '../../../src/runtime/session.js';
import { compiled } from '../../support/engine.js';
import { mean, randomArray, range, sum } from '../../support/numbers.js';

test('the step passes its gradient straight through, clipped', async () => {
  const { value, grad } = await compiled(({ z, dy }) => tf.valueAndGrad(binarised)(z, dy), {
    z: vector(Float32Array.of(-0.5, 0, 0.1)),
    dy: vector(Float32Array.of(-3, 0.5, 2)),
  });
  expect([[...value.data], [...grad.data]]).toEqual([
    [0, 0, 1],
    [-1, 0.5, 1],
  ]);
});

test('the loss is that of plain loops', async () => {
  const weights = Object.fromEntries(
    autoencoderSpecs(3, 5).map(({ name, shape }) => [name, randomArray(shape, name)]),
  );
  const [x, allowed] = [randomArray([6, 3]), vector(Float32Array.of(0, 0, 1, 0, 2))];
  const linear = (name, row) =>
    rowsOf(weights[`${name}.weight`].data, row.length).map(
      (w, o) => dot(w, row) + weights[`${name}.bias`].data[o],
    );
  const rows = rowsOf(x.data, 3);
  const hidden = rows.map((row) => linear('hidden', row).map((v) => Math.max(v, 0)));
  const normalised = (v, j) => {
    const centre = mean(hidden.map((row) => row[j]));
    const deviation = Math.sqrt(mean(hidden.map((row) => (row[j] - centre) ** 2)) + 1e-5);
    return (
      ((v - centre) / deviation) * weights['norm.weight'].data[j] + weights['norm.bias'].data[j]
    );
  };
  const z = hidden.map((row) => linear('code', row.map(normalised)).map(Math.tanh));
  const errors = z.flatMap((row, n) =>
    linear(
      'output',
      linear(
        'decoder',
        row.map((v) => Number(v > 0)),
      ).map(Math.tanh),
    ).map((v, i) => (v - rows[n][i]) ** 2),
  );
  const excess = [z.slice(0, 3), z.slice(3)].flatMap((own) =>
    range(5).map((j) => Math.max(0, sum(own.map((row) => row[j])) - allowed.data[j])),
  );
  expect(Math.max(...excess)).toBeGreaterThan(1);
  const penalty = sum(excess.map((e) => (e < 1 ? e * e : 2 * e - 1)));
  const { loss } = await compiled((all) => ({ loss: autoencoderLoss(all, all, 0.1, 3) }), {
    ...weights,
    x,
    allowed,
  });
  expect(loss.data[0]).toBeCloseTo(mean(errors) + 0.1 * penalty, 4);
});

test.each([32, 33])('at the start, %i attributes rebuild most of their input', async (size) => {
  const x = randomArray([200, 8], 0, [-1.73, 1.73]);
  const { loss } = await compiled((all) => ({ loss: autoencoderLoss(all, all, 0) }), {
    ...startingWeights(8, size, 0),
    x,
    allowed: vector(new Float32Array(size)),
  });
  expect(loss.data[0]).toBeLessThan(0.25);
});

test('training gives codes that tell speakers apart, and sparser ones on request', async () => {
  // All embeddings share a large part, and speakers have from one to twelve of them.
  const speakers = range(12).map((s) =>
    range(s + 1).map((u) =>
      meanDirection([
        randomArray([8], s, [1, 3]).data,
        randomArray([8], `${s}/${u}`, [-0.1, 0.1]).data,
      ]),
    ),
  );
  const codes = async (sparsity) => {
    const encoder = await trainAutoencoder(
      speakers,
      { size: 32, steps: 200, learningRate: 0.003, sparsity, seed: 0 },
      { threads: 1 },
    );
    return speakers.map((own) =>
      own.map((x) => [...bitsOf({ source: 'autoencoder', encoder }, x)]),
    );
  };
  const [free, sparse] = [await codes(0), await codes(1)];
  const differing = (a, b) => mean(a.map((bit, i) => bit ^ b[i]));
  expect(mean(free.slice(1).map((own) => differing(own[0], own[1])))).toBeLessThan(0.1);
  expect(mean(free.slice(1).map((own, s) => differing(own[0], free[s][0])))).toBeGreaterThan(0.35);
  expect(mean(sparse.flat(2))).toBeLessThan(mean(free.flat(2)) - 0.04);
});
