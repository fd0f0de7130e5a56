import { expect, test } from 'vitest';
import { dot, rowsOf } from '../../src/core/vectors.js';
import { flatteningStage } from '../../src/training/postprocess/flattening.js';
import { applyStages, stageGroups } from '../../src/training/postprocess/pipeline.js';
import { whiteningStage } from '../../src/training/postprocess/whitening.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { expectClose, mean, randomArray, range } from '../support/numbers.js';

const layer = (weight, bias) => ({ 'fc.conv.weight': weight, 'fc.conv.bias': bias });
const projected = (weights, inputs) =>
  inputs.map((x) =>
    weights['fc.conv.bias'].data.map(
      (bias, o) => bias + dot(weights['fc.conv.weight'].data.subarray(3 * o, 3 * o + 3), x),
    ),
  );

const labels = range(200).map((i) => i % 5);
const inputs = rowsOf(randomArray([200, 3]).data, 3).map((row, i) =>
  row.map((x, k) => x * 10 ** -k + labels[i]),
);
const weights = layer(randomArray([3, 3, 1]), randomArray([3]));
const fit = (stages, model, points = inputs) =>
  applyStages(stages, model, async ({ weights }) => ({
    outputs: projected(weights, points),
    labels,
  }));

test('whitening centres the projections and makes their within-class covariance the identity', async () => {
  const after = projected((await fit([whiteningStage(1e-9)], { weights })).weights, inputs);
  expectClose(
    range(3).map((k) => mean(after.map((y) => y[k]))),
    [0, 0, 0],
    1e-3,
  );
  const offset = (i, k) =>
    after[i][k] - mean(after.filter((_, j) => labels[j] === labels[i]).map((y) => y[k]));
  const covariance = range(9).map((at) =>
    mean(range(200).map((i) => offset(i, at % 3) * offset(i, Math.floor(at / 3)))),
  );
  expectClose(
    covariance.map((x) => x / covariance[0]),
    [1, 0, 0, 0, 1, 0, 0, 0, 1],
    1e-2,
  );
});

test('flattening divides each principal direction by a power of its variance', async () => {
  // The corners of a box, turned: their variances are 9, 4 and 1 along the columns of the layer.
  const corners = range(8).map((i) =>
    Float32Array.from([3, 2, 1], (x, k) => ((i >> k) & 1 ? x : -x)),
  );
  const turn = Float32Array.of(0.6, -0.8, 0, 0.8, 0.6, 0, 0, 0, 1);
  const before = layer({ shape: [3, 3, 1], data: turn }, randomArray([3]));
  const { weights: after } = await fit([flatteningStage(0.25)], { weights: before }, corners);
  const gains = [9, 4, 1].map((variance) => (variance / (14 / 3) + 0.5) ** -0.25);
  expectClose(
    after['fc.conv.weight'].data,
    turn.map((x, i) => x * gains[i % 3]),
    1e-5,
  );
  expectClose(after['fc.conv.bias'].data, [0, 0, 0], 1e-5);
});

test('stages in one group give what they give one after the other', async () => {
  const stages = [whiteningStage(0.01), flatteningStage(0.25)];
  const model = { weights, centres: randomArray([5, 3]) };
  const together = await fit(stages, model);
  const inTurn = await fit([stages[1]], await fit([stages[0]], model));
  for (const name of Object.keys(weights))
    expectClose(together.weights[name].data, inTurn.weights[name].data, 1e-3);
  expectClose(together.centres.data, inTurn.centres.data, 1e-3);
});

test.each([
  [{}, false, ''],
  [{ flattening: 0.25, lda: 0.5 }, true, 'the companion'],
  [{ whitening: 1 }, false, 'whitening'],
  [{ whitening: 1, flattening: 0.25, lda: 0.5 }, false, 'whitening, flattening, LDA'],
  [{ whitening: 1, flattening: 0.25, lda: 0.5 }, true, 'whitening, LDA; the companion; flattening'],
])('the stages of %j, with a companion: %s', (recipe, hasCompanion, names) => {
  const groups = stageGroups(parseRecipe(recipe, 'test'), { weights }, hasCompanion && {});
  expect(groups.map((stages) => stages.map(({ name }) => name).join(', ')).join('; ')).toBe(names);
});
