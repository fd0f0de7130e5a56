import { test } from 'vitest';
import { dot, rowsOf } from '../../src/core/vectors.js';
import { whitened } from '../../src/training/postprocess/whitening.js';
import { expectClose, mean, randomArray, range } from '../support/numbers.js';

const layer = (weight, bias) => ({ 'fc.conv.weight': weight, 'fc.conv.bias': bias });
const projected = (weights, inputs) =>
  inputs.map((x) =>
    weights['fc.conv.bias'].data.map(
      (bias, o) => bias + dot(weights['fc.conv.weight'].data.subarray(3 * o, 3 * o + 3), x),
    ),
  );

const voices = range(200).map((i) => i % 5);
const inputs = rowsOf(randomArray([200, 3]).data, 3).map((row, i) =>
  row.map((x, k) => x * 10 ** -k + voices[i]),
);
const weights = layer(randomArray([3, 3, 1]), randomArray([3]));
const refit = (before, settings) => whitened(before, projected(before, inputs), voices, settings);

test('whitening centres the projections and makes their scatter within a voice round', () => {
  const after = projected(refit(weights, { shrinkage: 1e-9 }), inputs);
  expectClose(
    range(3).map((k) => mean(after.map((y) => y[k]))),
    [0, 0, 0],
    1e-3,
  );
  const offset = (i, k) =>
    after[i][k] - mean(after.filter((_, j) => voices[j] === voices[i]).map((y) => y[k]));
  const scatter = range(9).map((at) =>
    mean(range(200).map((i) => offset(i, at % 3) * offset(i, Math.floor(at / 3)))),
  );
  expectClose(
    scatter.map((x) => x / scatter[0]),
    [1, 0, 0, 0, 1, 0, 0, 0, 1],
    1e-2,
  );
});

test('flattening divides each principal direction by a power of its variance', () => {
  // The corners of a box, turned: their variances are 9, 4 and 1 along the columns of the layer.
  const corners = range(8).map((i) =>
    Float32Array.from([3, 2, 1], (x, k) => ((i >> k) & 1 ? x : -x)),
  );
  const turn = Float32Array.of(0.6, -0.8, 0, 0.8, 0.6, 0, 0, 0, 1);
  const before = layer({ shape: [3, 3, 1], data: turn }, randomArray([3]));
  const after = whitened(before, projected(before, corners), range(8), { flattening: 0.25 });
  const gains = [9, 4, 1].map((variance) => (variance / (14 / 3) + 0.5) ** -0.25);
  expectClose(
    after['fc.conv.weight'].data,
    turn.map((x, i) => x * gains[i % 3]),
    1e-5,
  );
  expectClose(after['fc.conv.bias'].data, [0, 0, 0], 1e-5);
});

test('both at once score as one after the other does', () => {
  const cosines = (each) => {
    const [first, ...others] = projected(each, inputs.slice(0, 20));
    return others.map((y) => dot(first, y) / Math.sqrt(dot(first, first) * dot(y, y)));
  };
  expectClose(
    cosines(refit(weights, { shrinkage: 0.01, flattening: 0.25 })),
    cosines(refit(refit(weights, { shrinkage: 0.01 }), { flattening: 0.25 })),
    1e-3,
  );
});
