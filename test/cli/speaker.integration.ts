import fs from 'node:fs';
import path from 'node:path';
import ort from 'onnxruntime-node';
import { beforeAll, expect, test } from 'vitest';
import { decodeAudio } from '../../src/host/audio/audio-file.js';
import { dot, looped } from '../../src/core/vectors.js';
import { readOnnxMetadata, withOnnxMetadata } from '../../src/graph/metadata.js';
import { loadModel } from '../../src/index.js';
import {
  fileWith,
  json,
  recipeFile,
  smallCorpus,
  tempFolder,
  tree,
  voxmetric,
} from '../support/files.js';
import { walkFiles } from '../../src/host/files.js';
import { expectClose } from '../support/numbers.js';

const cwd = tempFolder();
const dataset = path.join(tempFolder(), '<b>=voices');
fs.renameSync(smallCorpus(), dataset);
const clip = (name) => path.join(dataset, 'test', name.split('-')[0], `${name}.wav`);
const [a, same, other] = ['test01-1', 'test01-2', 'test02-1'].map(clip);
const tensor = (data, clips = 1) => new ort.Tensor(data, [clips, data.length / clips]);
let model;

beforeAll(() => {
  const trained = json(
    [
      'train',
      '--dataset',
      dataset,
      '--recipe',
      recipeFile(),
      '--max_steps=40',
      '--batch_size',
      12,
      '--amsgrad',
      'False',
      '--device',
      'cpu',
    ],
    cwd,
  );
  expect(trained.steps).toBe(40);
  model = trained.model;
});

test('a run describes itself', () => {
  expect(path.dirname(model)).toBe(path.join(fs.realpathSync(cwd), 'checkpoints'));
  expect(fs.readdirSync(model).sort()).toEqual([
    'history.csv',
    'model.onnx',
    'recipe.yaml',
    'report.html',
    'run.json',
    'scores-valid.csv',
    'state.safetensors',
    'system.csv',
    'weights.safetensors',
  ]);
  expect(JSON.parse(fs.readFileSync(path.join(model, 'run.json'), 'utf8'))).toMatchObject({
    version: 1,
    steps: 40,
    dataset: { location: dataset },
    provenance: {
      command: expect.arrayContaining(['train', '--dataset']),
      versions: { node: process.versions.node },
      devices: ['cpu'],
    },
  });
  expect(fs.readFileSync(path.join(model, 'recipe.yaml'), 'utf8')).toMatch(/amsgrad: false/);
});

test('analytics finds the run and its data, and reports test errors at the threshold that the model stores', () => {
  const { results, report } = json(['analytics', '--valid', '--test'], cwd);
  const [valid, test] = results;
  expect(results).toMatchObject(
    ['valid', 'test'].map((split) => ({
      split,
      task: 'speaker',
      targets: 9,
      nontargets: 27,
      thresholdFrom: 'validation',
    })),
  );
  expect(test.threshold).toBe(valid.threshold);
  expect(
    json(['infer', '--reference', a, '--question', same, '--no-vad'], cwd).threshold,
  ).toBeCloseTo(test.threshold, 6);

  const html = fs.readFileSync(report, 'utf8');
  expect(html.match(/<svg/g)).toHaveLength(5);
  expect(html).not.toMatch(/<b>|<script|(src|href)="http/);
  const [again] = json(
    ['analytics', '--scores', path.join(path.dirname(report), 'scores-test.csv')],
    cwd,
  ).results;
  expect([again.eer, again.eerInterval, again.minDcf]).toEqual([
    test.eer,
    test.eerInterval,
    test.minDcf,
  ]);
  expect(fs.readFileSync(path.join(cwd, 'analytics.csv'), 'utf8').trim().split('\n')).toHaveLength(
    4,
  );
});

test('a trial list is scored as infer scores it, with and without AS-Norm', () => {
  const trials = fileWith(
    '1 test01/test01-1.wav test01/test01-2.wav\n0 test01/test01-1.wav test02/test02-1.wav\n',
  );
  for (const flags of [
    ['--model', model],
    ['--model', model, '--as-norm'],
  ]) {
    const { report, results } = json([
      'analytics',
      '--trials',
      trials,
      '--audio-root',
      path.join(dataset, 'test'),
      ...flags,
    ]);
    const row = fs
      .readFileSync(path.join(path.dirname(report), 'scores-trials.csv'), 'utf8')
      .split('\n')[2]
      .split(',');
    const verdict = json(['infer', '--reference_audio', a, '--audio_in_question', other, ...flags]);
    expect(Number(row[5])).toBeCloseTo(verdict.score, 2);
    expect(Number(row[7])).toBeCloseTo(verdict.threshold, 4);
    expect(results[0].thresholdFrom).toBe('model');
  }
});

test('the score is the cosine of embeddings that do not depend on the other files', () => {
  const { embeddings } = json(['embed', other, a, same, '--out', 'all.npy'], cwd);
  expect(embeddings.map((each) => each.path)).toEqual([other, a, same]);
  expect(json(['embed', a], cwd).embeddings[0].vector).toEqual(embeddings[1].vector);
  expect(fs.statSync(path.join(cwd, 'all.npy')).size).toBe(128 + 3 * 16 * 4);
  const strict = json(['infer', '--reference', a, '--question', same, '--threshold', 1.5], cwd);
  expect(strict.score).toBeCloseTo(dot(embeddings[1].vector, embeddings[2].vector), 6);
  expect(strict).toMatchObject({ threshold: 1.5, accept: false, deepfake: null });
  const [reference, question] = walkFiles(smallCorpus({ train: 1, valid: 0, test: 0 }, 2, 3));
  expect(
    voxmetric(['infer', '--reference', reference, '--question', question, '--threshold', -1], cwd)
      .stdout,
  ).toMatch(/^same speaker[^]*Cloning was not checked/);
  // Three validation speakers are too few for the run's own thresholds.
  const own = json(['infer', '--reference', reference, '--question', question], cwd);
  expect(own).toMatchObject({ verdict: 'inconclusive', accept: false, inconclusive: true });
  expect(own.warnings.map(({ code }) => code)).toContain('unreliable-thresholds');
});

test('both exports run in plain ONNX Runtime and agree with the model', async () => {
  const out = tempFolder();
  const [embedder, verifier] = [[], ['--verifier']].map(
    (flags) => json(['export', '--model', model, '--out', out, ...flags]).model,
  );
  const loaded = await loadModel({ model, vad: false });
  const [first, second] = await Promise.all([a, other].map(decodeAudio));
  const { embedding } = await (
    await ort.InferenceSession.create(embedder)
  ).run({ waveform: tensor(looped(first, 0, 2 * first.length), 2) });
  expectClose(embedding.data.subarray(16), await loaded.embed(a), 1e-4);
  const session = await ort.InferenceSession.create(verifier);
  for (const [file, samples] of [
    [a, first],
    [other, second],
  ]) {
    const { score, decision, llr } = await session.run({
      reference: tensor(first),
      question: tensor(samples),
    });
    const expected = await loaded.verify(a, file);
    expectClose(
      [score.data[0], decision.data[0], llr.data[0]],
      [expected.score, Number(expected.score >= expected.threshold), expected.llr],
      1e-4,
    );
    expect(JSON.parse(readOnnxMetadata(fs.readFileSync(embedder)).thresholds).eer).toBe(
      expected.threshold,
    );
  }
  expect(voxmetric(['export', '--model', model, '--out', verifier])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('already exists'),
  });
});

test('level does not change an embedding, and long audio is embedded in windows', async () => {
  const loaded = await loadModel(model);
  const samples = await decodeAudio(a);
  const embed = (samples) => loaded.embed({ samples, sampleRate: 16_000 });
  expectClose(await embed(samples.map((x) => x / 100)), await embed(samples), 1e-4);
  expect(dot(await embed(looped(samples, 0, 130 * 16_000)), await embed(samples))).toBeGreaterThan(
    0.97,
  );
});

test('bad input exits with 2 and names the cause, with no stack trace', async () => {
  const onnx = fs.readFileSync(path.join(model, 'model.onnx'));
  const newer = fileWith(
    await withOnnxMetadata(onnx, { ...readOnnxMetadata(onnx), voxmetricVersion: '2' }),
  );
  const cases = [
    [['infer', '--reference', a, '--question', 'gone.wav'], /gone\.wav: no such file/],
    [['infer', '--reference', a], /--question is required/],
    [
      ['infer', '--reference', a, '--question', a, '--frontend', 'mfcc'],
      /no finished run .* matches --frontend mfcc/,
    ],
    [['embed', a, '--model', fileWith(onnx.subarray(0, 5_000))], /damaged/],
    [['embed', a, '--model', newer], /version 2 is newer/],
    [['embed', a, '--model', tree({ x: '' })], /not a run folder/],
    [['train', '--speed', '2'], /unknown option[^]*--learning-rate/],
    [['train', '--dataset', dataset, '--max-steps', '1.5'], /whole number/],
    [['train', '--dataset', dataset, '--frontend', 'plp'], /fbank, mfcc/],
    [['analytics', '--no-test'], /nothing to report/],
    [['trian'], /Choose from: init, .*train/],
  ];
  for (const [args, message] of cases) {
    const { status, stdout, stderr } = voxmetric(args, cwd);
    expect([status, stdout], String(args)).toEqual([2, '']);
    expect(stderr).toMatch(message);
    expect(stderr).not.toMatch(/^\s+at /m);
  }
});

test('the demo trains, evaluates, exports and compares, and calls its corpus synthetic', () => {
  const { results, onnx, verifier, comparisons, note } = json(['demo']);
  expect(results[0].eer).toBeLessThan(0.15);
  expect([onnx, verifier].map((file) => fs.existsSync(file))).toEqual([true, true]);
  expect(comparisons.map(({ verdict }) => verdict)).toEqual(['same speaker', 'different speaker']);
  expect(note).toMatch(/synthetic/);
});
