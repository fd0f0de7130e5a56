import path from 'node:path';
import { expect, test } from 'vitest';
import { dot, meanDirection, meanVector, rowsOf } from '../../src/core/vectors.js';
import { train } from '../../src/index.js';
import { readWeights } from '../../src/models/weights.js';
import { ldaStage } from '../../src/training/postprocess/lda.js';
import { lastLayerOutputs } from '../../src/training/postprocess/last-layer.js';
import { smallCorpus, tempFolder, TINY_RECIPE, withStderr } from '../support/files.js';
import { expectClose, randomArray, range } from '../support/numbers.js';

const layer = (rows) => ({
  'fc.conv.weight': {
    shape: [rows.length, rows[0].length, 1],
    data: Float32Array.from(rows.flat()),
  },
  'fc.conv.bias': randomArray([rows.length]),
});

// The corners of a box, around (5, 5, 5). Speakers differ by ±1 on the second axis, and not at all
// on the others, where each varies by ±3 and ±2.
const corners = range(8).map((i) => [3, 1, 2].map((x, k) => ((i >> k) & 1 ? x : -x)));
const labels = corners.map(([, y]) => y);
const inputs = corners.map((corner) => Float32Array.from(corner, (x) => x + 5));
const withLda = (weights, share) =>
  ldaStage({ shrinkage: 0.03, share, power: 0 }).apply({ weights, activations: { inputs, labels } })
    .weights;
const products = (rows) => rows.flatMap((a) => rows.map((b) => dot(a, b)));

test('the direction that separates the speakers gets its share, though the layer had dropped it', () => {
  // The layer keeps only the first axis.
  const weights = layer([
    [2, 0, 0],
    [0, 0, 0],
    [0, 0, 0],
  ]);
  const after = withLda(weights, 0.7);
  const whitened = [9, 0, 4].map((variance) => 1 / (variance / (13 / 3) + 0.03));
  const gain = (0.7 * 36) / (9 * whitened[0] + whitened[1] + 4 * whitened[2]);
  const squares = whitened.map((each, k) => gain * each + (k === 0 ? 0.3 * 4 : 0));
  expectClose(
    products(lastLayerOutputs(after, inputs)),
    products(corners.map((corner) => corner.map((x, k) => x * Math.sqrt(squares[k])))),
    1e-4,
  );
});

test.for([
  [0.7, [0, 1, 0]],
  [0.3, [1, 0, 0]],
])('with room for one direction and a share of %f, the stronger one stays', ([share, axis]) => {
  const after = withLda(layer([[2, 0, 0]]), share);
  expectClose(meanDirection([after['fc.conv.weight'].data]).map(Math.abs), axis);
});

test("a class centre stays with its speaker's clips, and keeps its length", () => {
  const owners = range(300).map((i) => i % 5);
  const means = rowsOf(randomArray([5, 3]).data, 3);
  const points = rowsOf(randomArray([300, 3]).data, 3).map((row, i) =>
    row.map((x, k) => 0.3 * x * 3 ** -k + means[owners[i]][k]),
  );
  const before = layer(rowsOf(randomArray([3, 3], 1).data, 3).map((row) => [...row]));
  const firstClass = (weights) => {
    const all = lastLayerOutputs(weights, points);
    const own = meanVector(all.filter((_, i) => owners[i] === 0));
    return meanDirection([own.map((x, k) => x - meanVector(all)[k])]);
  };
  const centres = { shape: [1, 3], data: firstClass(before).map((x) => 2 * x) };
  const settings = { shrinkage: 0.1, power: 0.25, share: 0.7 };
  const after = ldaStage(settings).apply({
    weights: before,
    centres,
    activations: { inputs: points, labels: owners },
  });
  expectClose(
    after.centres.data,
    firstClass(after.weights).map((x) => 2 * x),
    1e-3,
  );
});

test('a run takes the LDA into its last layer, and says so where that is too wide', async () => {
  const dataset = smallCorpus();
  const run = async (changes) => {
    const recipe = { ...TINY_RECIPE, steps: 1, whitening: 1, vad: false, ...changes };
    const { result, stderr } = await withStderr(() =>
      train({ dataset, recipe, out: tempFolder(), threads: 1, device: 'cpu' }),
    );
    return { stderr, ...readWeights(path.join(result.model, 'weights.safetensors')).weights };
  };
  const [plain, joined] = [await run({}), await run({ lda: 0.7 })];
  expect(joined.stderr).toMatch(/whitening takes .* kept/);
  expect(joined['mfa.conv.conv.weight']).toEqual(plain['mfa.conv.conv.weight']);
  expect(joined['fc.conv.weight'].shape).toEqual(plain['fc.conv.weight'].shape);
  expect(joined['fc.conv.weight']).not.toEqual(plain['fc.conv.weight']);
  const wide = await run({ lda: 0.7, model: { ...TINY_RECIPE.model, channels: 176 } });
  expect(wide.stderr).toMatch(/has 1056 inputs, and LDA takes 1024, so it is left out/);
});
