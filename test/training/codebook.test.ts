// The codebook, and the linear algebra that fits it.
import path from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { Random } from '../../src/core/random.js';
import { dot, rowsOf } from '../../src/core/vectors.js';
import { explain } from '../../src/explain/explain.js';
import { exportModel, loadModel, train } from '../../src/index.js';
import { codebookStatistics } from '../../src/models/codebook.js';
import { weightFrom } from '../../src/models/network.js';
import { readWeights } from '../../src/models/weights.js';
import { discriminant } from '../../src/training/closed-form/discriminant.js';
import { typicalFilters } from '../../src/training/closed-form/filters.js';
import { widestDirections } from '../../src/training/closed-form/matrices.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { layoutOf } from '../../src/training/step/layout.js';
import { compiled } from '../support/engine.js';
import { DATA, recipeFile, tempFolder, withStderr } from '../support/files.js';
import { speechFiles } from '../support/published.js';
import { expectClose, mean, randomArray, range, sum } from '../support/numbers.js';

const engine = { threads: 1 };
const matrixOf = (rows) => ({
  shape: [rows.length, rows[0].length],
  data: Float32Array.from(rows.flat()),
});
const through = ({ weight, bias }, row) =>
  rowsOf(weight.data, row.length).map((own, i) => sum(row.map((x, j) => x * own[j])) + bias[i]);
const deviation = (values) => Math.sqrt(mean(values.map((x) => (x - mean(values)) ** 2)));

test('its statistics are those of a plain loop', async () => {
  const [bands, frames, filters] = [3, 12, 4];
  const [features, weight, bias] = [[1, bands, 1, frames], [filters, bands, 3], [filters]].map(
    (shape, seed) => randomArray(shape, seed),
  );
  const weights = { 'codebook.filters.conv.weight': weight, 'codebook.filters.conv.bias': bias };
  const { coded } = await compiled(
    ({ features }) => ({
      coded: codebookStatistics({ weight: weightFrom(weights) }, features, filters),
    }),
    { features },
  );
  const centred = rowsOf(features.data, frames).map((row) => row.map((x) => x - mean(row)));
  const reflected = (t) => (t < frames ? Math.abs(t) : 2 * (frames - 1) - t);
  const answers = range(filters).map((f) =>
    range(frames).map((t) => {
      const terms = range(bands * 3).map(
        (i) =>
          weight.data[f * bands * 3 + i] *
          centred[Math.floor(i / 3)][reflected(t + 2 * (i % 3) - 2)],
      );
      return Math.max(0, sum(terms) + bias.data[f]);
    }),
  );
  expectClose(coded.data, [...answers.map(mean), ...answers.map(deviation)], 1e-3);
});

test('the widest directions of a scatter are its largest eigenvectors', async () => {
  const axes = [
    [1, 1, 1, 1],
    [1, -1, 1, -1],
    [1, 1, -1, -1],
    [1, -1, -1, 1],
  ].map((axis) => axis.map((x) => x / 2));
  const variances = [1, 9, 0.1, 4];
  const scatter = range(4).map((i) =>
    range(4).map((j) => sum(axes.map((axis, k) => variances[k] * axis[i] * axis[j]))),
  );
  const found = await widestDirections(matrixOf(scatter), 2, new Random(1), engine);
  const kept = axes.map((axis) => sum(rowsOf(found.data, 4).map((row) => dot(row, axis) ** 2)));
  expectClose(kept, [0, 1, 0, 1], 1e-4);
});

test('the discriminant takes away a nuisance that drowns the classes in every column', async () => {
  const random = new Random(2);
  const classes = range(400).map((i) => String(i % 2));
  const rows = classes.map((label) => {
    const nuisance = 3 * random.normal();
    return [Number(label), -Number(label), 0].map((x) => 5 + x + nuisance + 0.1 * random.normal());
  });
  const layer = await discriminant(matrixOf(rows), classes, 1, random, engine);
  const [a, b] = ['0', '1'].map((label) =>
    rows.filter((_, i) => classes[i] === label).map((row) => through(layer, row)[0]),
  );
  // The classes are √2 apart across the nuisance, where the noise is 0.1.
  expect(Math.abs(mean(a) - mean(b)) / deviation(a)).toBeGreaterThan(12);
  expect(mean([...a, ...b])).toBeCloseTo(0, 3);
});

test('each typical filter has unit variance, and each kind of patch has filters of its own', async () => {
  const random = new Random(3);
  const rows = range(600).map((i) =>
    range(8).map((j) => 2 + (j === i % 3 ? 4 : 0) + 0.1 * random.normal()),
  );
  const layer = await typicalFilters(matrixOf(rows), 12, random, engine);
  const answers = rows.map((row) => through(layer, row));
  const columns = range(12).map((f) => answers.map((each) => each[f]));
  expectClose(columns.map(deviation), Array(12).fill(1), 1e-3);
  expectClose(columns.map(mean), Array(12).fill(-0.5), 1e-3);
  const kinds = answers.map((each, i) => `${each.indexOf(Math.max(...each))} ${i % 3}`);
  expect(new Set(kinds).size).toBe(new Set(kinds.map((each) => each.split(' ')[0])).size);
});

// Synthetic voices are too steady to have typical patches.
describe.skipIf(!DATA)('on real speech, in VOXMETRIC_DATA', () => {
  const options = {
    dataset: path.join(DATA, 'LibriSpeech'),
    maxSpeakersTrain: 40,
    maxAudiosTrain: 6,
    maxSpeakersValid: 10,
    maxAudiosValid: 5,
    maxSteps: 2,
    vad: false,
    threads: 1,
    device: 'cpu',
  };
  const codebook = { filters: 64, outputs: 12, share: 0.8 };
  const recipe = (changes) =>
    recipeFile({ frontend: { mels: 24, hopSamples: 320 }, codebook, ...changes });
  const weightsOf = ({ model }) => readWeights(path.join(model, 'weights.safetensors'));
  let run, said, a, b;

  beforeAll(async () => {
    [a, b] = speechFiles(2);
    ({ result: run, stderr: said } = await withStderr(() =>
      train({ ...options, recipe: recipe(), out: tempFolder() }),
    ));
  });

  test('it rescues a network that has learnt nothing, and the embedding keeps its size', async () => {
    const [, before, after] = /codebook takes .* EER (\S+)% to EER (\S+)%.*kept/.exec(said);
    expect(Number(after)).toBeLessThan(0.7 * Number(before));
    const { model } = weightsOf(run).config;
    expect(model.codebook).toEqual({ filters: 64, outputs: 12, beside: model.embeddingSize });
    expect(await (await loadModel(run.model)).embed(a)).toHaveLength(model.embeddingSize);
  });

  test("explain gives the model's score, from the run or from its ONNX file alone", async () => {
    const { score } = await (await loadModel(run.model)).verify(a, b);
    for (const model of [run.model, await exportModel({ model: run.model, out: tempFolder() })]) {
      const explained = await explain({ model, reference: [a], question: b, out: tempFolder() });
      expect(explained.score).toBeCloseTo(score, 4);
    }
  });

  test('fine-tuning leaves it alone', async () => {
    const { frozen } = layoutOf(parseRecipe(weightsOf(run).config, 'the run'), {});
    expect(frozen.map(({ name }) => name.split('.')[0])).toEqual(Array(4).fill('codebook'));
    const tuning = { init: run.model, recipe: recipe(), out: tempFolder() };
    const { result } = await withStderr(() => train({ ...options, ...tuning }));
    const [before, after] = [run, result].map((each) => weightsOf(each).weights);
    for (const { name } of frozen) expect(after[name]).toEqual(before[name]);
  });

  test('what cannot have one says so', async () => {
    await expect(
      exportModel({ model: run.model, format: 'speechbrain', out: tempFolder() }),
    ).rejects.toThrow(/has a codebook/);
    const frozen = recipe({ optimizer: { freeze: ['mfa'] } });
    await expect(train({ ...options, recipe: frozen, out: tempFolder() })).rejects.toThrow(
      /set codebook to null/,
    );
  });
});
