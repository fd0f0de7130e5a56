import fs from 'node:fs';
import path from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { InputError } from '../../src/core/errors.js';
import { dot, meanDirection, rowsOf } from '../../src/core/vectors.js';
import { walkFiles } from '../../src/host/files.js';
import { encodeNpy } from '../../src/formats/tensors/npy.js';
import { writeSafetensors } from '../../src/formats/tensors/safetensors.js';
import { encodeStateDict } from '../../src/formats/torch/torch-save.js';
import { readTensorFile } from '../../src/formats/torch/torch.js';
import { exportModel, importModel, loadModel, train } from '../../src/index.js';
import { readModel } from '../../src/node/model-file.js';
import {
  fileWith,
  json,
  smallCorpus,
  tempFolder,
  TINY_RECIPE,
  tree,
  voxmetric,
  withStderr,
  UNMEASURED,
} from '../support/files.js';
import { localHub } from '../support/hub.js';
import { expectClose, mean, randomArray } from '../support/numbers.js';
import { cosine, embeddingsOf, expectSameDirections } from '../support/published.js';
import { FIXTURES } from '../support/python.js';
import { expectSameAsSpeechBrain } from '../support/speechbrain.js';

// `test/references/ecapa.py save` wrote it, with 16 channels and a bottleneck of 4.
const FOLDER = path.join(FIXTURES, 'speechbrain');
const CHECKPOINT = path.join(FOLDER, 'embedding_model.ckpt');
const HYPERPARAMS = fs.readFileSync(path.join(FOLDER, 'hyperparams.yaml'), 'utf8');
const WEIGHTS = readTensorFile(CHECKPOINT);
const SIZE = 12;

const imported = (model, options = {}) =>
  importModel({ model, out: tempFolder(), threads: 1, ...options });
const weightsIn = ({ model }) => readTensorFile(path.join(model, 'weights.safetensors'));
const prefixed = (prefix) =>
  Object.fromEntries(Object.entries(WEIGHTS).map(([name, value]) => [prefix + name, value]));
const noise = (seed) => ({ samples: randomArray([8_000], seed).data, sampleRate: 16_000 });

test('features, embeddings and every gradient of a step are those saved from SpeechBrain', () =>
  expectSameAsSpeechBrain(FOLDER, 2e-3));

test('a file, a folder and the hub give the same weights, with or without a prefix', async () => {
  const expected = weightsIn(await imported(CHECKPOINT));
  const [bin, safe] = [
    tree({ 'pytorch_model.bin': encodeStateDict(prefixed('backbone.')) }),
    tempFolder(),
  ];
  writeSafetensors(path.join(safe, 'model.safetensors'), { tensors: WEIGHTS, metadata: {} });
  for (const source of [bin, safe]) expect(weightsIn(await imported(source))).toEqual(expected);

  const hub = await localHub({
    one: {
      'embedding_model.ckpt': fs.readFileSync(CHECKPOINT),
      'hyperparams.yaml': HYPERPARAMS.replace('Fbank\n', 'Fbank\n    hop_length: 20\n'),
      'others.pt': encodeStateDict({ cohort: randomArray([5, 1, SIZE]) }),
    },
  });
  vi.stubEnv('HF_ENDPOINT', hub.url).stubEnv('VOXMETRIC_CACHE', tempFolder());
  onTestFinished(() => vi.unstubAllEnvs());
  const result = await imported('hf:owner/name', { cohort: 'others.pt' });
  expect([weightsIn(result), result.cohortSize]).toEqual([expected, 5]);
  expect((await readModel(result)).card.config.frontend.hopSamples).toBe(320);
  await expect(imported('hf:owner/name', { file: '../x' })).rejects.toThrow(/not a name within/);
});

test.each([
  [{ 'mfa.conv.conv.bias': undefined }, /mfa.conv.conv.bias is missing/],
  [{ 'fc.conv.weight': undefined }, /fc.conv.weight is missing/],
  [{ 'classifier.weight': randomArray([3, SIZE]) }, /no place for classifier.weight/],
  [{ 'fc.conv.bias': randomArray([7]) }, /fc.conv.bias is \[7\], not \[12\]/],
  [{ 'fc.conv.bias': randomArray([SIZE], 0, [NaN, NaN]) }, /fc.conv.bias holds the value NaN/],
  [{ 'asp_bn.norm.running_var': randomArray([96]) }, /running_var holds the value -/],
  [{ 'blocks.0.conv.conv.weight': randomArray([80_000, 1, 1]) }, /most weights .* are missing/],
])('faulty weights are refused, and leave no folder (%#)', async (changes, message) => {
  const entries = Object.entries({ ...WEIGHTS, ...changes }).filter(([, value]) => value);
  const [file, parent] = [fileWith(encodeStateDict(Object.fromEntries(entries))), tempFolder()];
  await expect(imported(file, { out: path.join(parent, 'out') })).rejects.toThrow(message);
  expect(fs.readdirSync(parent)).toEqual([]);
});

test.each([
  ['[1, 2, 3, 4, 1]', '[1, 2, 2, 2, 1]', /dilations is \[1,2,2,2,1\]/],
  ['    std_norm: False\n', '', /std_norm is true, not false/],
  ['Fbank\n', 'Fbank\n    sample_rate: !ref <n_mels>\n', /sample_rate is 24, not 16000/],
  ['features.Fbank', 'features.MFCC', /compute_features is MFCC, not Fbank/],
  ['    lin_', '    activation: !name:torch.nn.GELU\n    lin_', /activation is .*GELU/],
  ['n_mels: 24', 'n_mels: [24', /hyperparams.yaml, line/],
])('settings that the weights do not show are checked: %j to %j', async (from, to, message) => {
  const folder = tree({
    'embedding_model.ckpt': fs.readFileSync(CHECKPOINT),
    'hyperparams.yaml': HYPERPARAMS.replace(from, to),
  });
  await expect(imported(folder)).rejects.toThrow(message);
});

test('a cohort gives AS-Norm scores, from each kind of file', async () => {
  const matrix = randomArray([6, SIZE]);
  const rows = rowsOf(matrix.data, SIZE);
  const files = [
    fileWith(encodeStateDict({ all: matrix })),
    fileWith(encodeNpy(matrix)),
    fileWith(encodeStateDict({ ...rows.map((data) => ({ shape: [SIZE], data })) })),
    fileWith(
      JSON.stringify({ version: 1, embeddings: rows.map((row) => ({ vector: [...row] })) }),
      'cohort.json',
    ),
  ];
  for (const cohort of files) {
    const model = await loadModel({ ...(await imported(FOLDER, { cohort })), vad: false });
    const sides = [await model.embed(noise(1)), await model.embed(noise(2))];
    const normalised = sides.map((side) => {
      const scores = rows.map((row) => dot(side, meanDirection([row])));
      const variance = (mean(scores.map((x) => (x - mean(scores)) ** 2)) * 6) / 5;
      return (dot(...sides) - mean(scores)) / Math.sqrt(variance);
    });
    const { score } = await model.verify(noise(1), noise(2), { asNorm: true });
    expectClose([score], [mean(normalised)], 1e-4);
  }
  for (const [shape, range, message] of [
    [[6, 5], [-1, 1], /embeddings have 12 values/],
    [[1, SIZE], [-1, 1], /at least 2/],
    [[2, SIZE], [0, 0], /embedding 1 is all zeros/],
  ]) {
    const cohort = fileWith(encodeStateDict({ all: randomArray(shape, 0, range) }));
    await expect(imported(FOLDER, { cohort })).rejects.toThrow(message);
  }
});

test('an import is fitted, fine-tuned, exported for SpeechBrain and imported again', async () => {
  const [cwd, dataset] = [tempFolder(), smallCorpus()];
  const first = json(['import', FOLDER, '--dataset', dataset, '--threads', 1], cwd);
  expect(first).toMatchObject({ embeddingSize: SIZE, fitted: true, trainable: true });
  expect(fs.readdirSync(path.join(cwd, 'checkpoints'))).toEqual(['speechbrain']);
  expect((await readModel(first)).card.thresholds.eer).not.toBe(0.25);
  const again = voxmetric(['import', '--model', FOLDER, '--out', first.model]);
  expect([again.status, again.stderr]).toEqual([2, expect.stringMatching(/not an empty folder/)]);

  const recipe = { ...TINY_RECIPE, steps: 2 };
  const tuned = await train({
    recipe,
    init: first.model,
    dataset,
    out: tempFolder(),
    threads: 1,
    ...UNMEASURED,
  });
  expect(weightsIn(tuned)).not.toEqual(weightsIn(first));
  const folder = await exportModel({ ...tuned, format: 'speechbrain', out: tempFolder() });
  expect(weightsIn(await imported(folder))).toEqual(weightsIn(tuned));
  expect(Object.keys(readTensorFile(path.join(folder, 'embedding_model.ckpt'))).sort()).toEqual(
    Object.keys(WEIGHTS).sort(),
  );
});

test('an ONNX model is imported with the features that are asked for', async () => {
  const file = (name) => path.join(FIXTURES, 'foreign', `${name}.onnx`);
  const cohort = fileWith(encodeStateDict({ all: randomArray([4, 8]) }));
  const result = await imported(file('sherpa-wespeaker'), { features: 'wespeaker', cohort });
  expect(result).toMatchObject({ embeddingSize: 8, cohortSize: 4, trainable: false });
  const clip = [noise(1).samples];
  expect(await embeddingsOf(result.model, clip)).toEqual(
    await embeddingsOf(file('wespeaker'), clip),
  );
  await expect(exportModel({ ...result, quantize: 'int8' })).rejects.toThrow(/another toolkit's/);
  const dataset = smallCorpus();
  await expect(train({ init: result.model, dataset })).rejects.toThrow(/not from an ONNX file/);
  for (const init of [FOLDER, CHECKPOINT, 'hf:owner/name'])
    await expect(train({ init, dataset })).rejects.toThrow(/voxmetric import --model/);
  await expect(imported(FOLDER, { features: 'sherpa' })).rejects.toThrow(InputError);
});

test('the export for sherpa-onnx is exact with the kaldi front end, and warns with fbank', async () => {
  const dataset = smallCorpus();
  const clips = ['test', 'valid'].map((split) => walkFiles(path.join(dataset, split))[0]);
  const exported = (model) =>
    withStderr(() => exportModel({ model, format: 'sherpa', out: tempFolder() }));
  const trained = async (frontend) => {
    const recipe = { ...TINY_RECIPE, frontend, steps: 1 };
    return (await train({ recipe, dataset, out: tempFolder(), threads: 1 })).model;
  };
  const model = await trained({ name: 'kaldi' });
  const exact = await exported(model);
  expect(exact.stderr).toBe('');
  expectSameDirections(await embeddingsOf(exact.result, clips), await embeddingsOf(model, clips));

  const close = await exported('starter');
  expect(close.stderr).toMatch(/close to voxmetric's but not the same/);
  const [own, other] = [
    await embeddingsOf('starter', clips),
    await embeddingsOf(close.result, clips),
  ];
  expect(cosine(own[0], other[0])).toBeGreaterThan(0.75);
  expect(cosine(own[0], other[0])).toBeGreaterThan(cosine(own[0], own[1]));

  await expect(exported(await trained({ name: 'mfcc' }))).rejects.toThrow(/--frontend kaldi/);
  await expect(exportModel({ model, format: 'speechbrain' })).rejects.toThrow(/kaldi, not fbank/);
});

test.each(['fbank', 'kaldi'])(
  'the export for sherpa-onnx takes every other frame for %s with twice its hop',
  async (name) => {
    const dataset = smallCorpus();
    const clips = ['test', 'valid'].map((split) => walkFiles(path.join(dataset, split))[0]);
    const trained = async (hopSamples) => {
      const recipe = { ...TINY_RECIPE, frontend: { name, hopSamples }, steps: 1, vad: false };
      return (await train({ recipe, dataset, out: tempFolder(), threads: 1 })).model;
    };
    const exported = (model) => exportModel({ model, format: 'sherpa', out: tempFolder() });
    const model = await trained(320);
    const { result, stderr } = await withStderr(() => exported(model));
    expect(stderr).toMatch(/close to voxmetric's but not the same/);
    const [own, other] = [await embeddingsOf(model, clips), await embeddingsOf(result, clips)];
    expect(1 - cosine(own[0], other[0])).toBeLessThan(0.2 * (1 - cosine(own[0], own[1])));
    await expect(exported(await trained(200))).rejects.toThrow(/cannot be derived/);
  },
);
