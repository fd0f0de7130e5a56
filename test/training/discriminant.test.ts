import path from 'node:path';
import { expect, test } from 'vitest';
import { dot, meanDirection, meanVector, rowsOf } from '../../src/core/vectors.js';
import { train } from '../../src/index.js';
import { readWeights } from '../../src/models/weights.js';
import { withDiscriminant } from '../../src/training/postprocess/lda.js';
import { throughLastLayer } from '../../src/training/postprocess/last-layer.js';
import { smallCorpus, tempFolder, TINY_RECIPE, withStderr } from '../support/files.js';
import { expectClose, randomArray, range } from '../support/numbers.js';

const layer = (rows) => ({
  'fc.conv.weight': {
    shape: [rows.length, rows[0].length, 1],
    data: Float32Array.from(rows.flat()),
  },
  'fc.conv.bias': randomArray([rows.length]),
});

// The corners of a box, around (5, 5, 5). Voices differ by ±1 on the second axis, and not at all
// on the others, where each varies by ±3 and ±2.
const corners = range(8).map((i) => [3, 1, 2].map((x, k) => ((i >> k) & 1 ? x : -x)));
const voices = corners.map(([, y]) => y);
const inputs = corners.map((corner) => Float32Array.from(corner, (x) => x + 5));
const products = (rows) => rows.flatMap((a) => rows.map((b) => dot(a, b)));

test('the direction that parts the voices gets its share, though the layer had dropped it', () => {
  // The layer hears the first axis alone.
  const weights = layer([
    [2, 0, 0],
    [0, 0, 0],
    [0, 0, 0],
  ]);
  const after = withDiscriminant(weights, inputs, voices, { shrinkage: 0.03, share: 0.7 });
  const rounded = [9, 0, 4].map((variance) => 1 / (variance / (13 / 3) + 0.03));
  const gain = (0.7 * 36) / (9 * rounded[0] + rounded[1] + 4 * rounded[2]);
  const squares = rounded.map((each, k) => gain * each + (k === 0 ? 0.3 * 4 : 0));
  expectClose(
    products(throughLastLayer(after, inputs)),
    products(corners.map((corner) => corner.map((x, k) => x * Math.sqrt(squares[k])))),
    1e-4,
  );
});

test.for([
  [0.7, [0, 1, 0]],
  [0.3, [1, 0, 0]],
])('with room for one direction and a share of %f, the stronger one stays', ([share, axis]) => {
  const after = withDiscriminant(layer([[2, 0, 0]]), inputs, voices, { shrinkage: 0.03, share });
  expectClose(meanDirection([after['fc.conv.weight'].data]).map(Math.abs), axis);
});

test("a class centre stays with its voice's clips, and keeps its length", () => {
  const owners = range(300).map((i) => i % 5);
  const means = rowsOf(randomArray([5, 3]).data, 3);
  const points = rowsOf(randomArray([300, 3]).data, 3).map((row, i) =>
    row.map((x, k) => 0.3 * x * 3 ** -k + means[owners[i]][k]),
  );
  const before = layer(rowsOf(randomArray([3, 3], 1).data, 3).map((row) => [...row]));
  const firstVoice = (weights) => {
    const all = throughLastLayer(weights, points);
    const own = meanVector(all.filter((_, i) => owners[i] === 0));
    return meanDirection([own.map((x, k) => x - meanVector(all)[k])]);
  };
  const centres = { shape: [1, 3], data: firstVoice(before).map((x) => 2 * x) };
  const settings = { shrinkage: 0.1, flattening: 0.25, share: 0.7 };
  const after = withDiscriminant({ ...before, centres }, points, owners, settings, 'centres');
  expectClose(
    after.centres.data,
    firstVoice(after).map((x) => 2 * x),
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
