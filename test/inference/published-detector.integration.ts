// `--detector` with a small ONNX file in the convention of the published ones.
import fs from 'node:fs';
import path from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { concatenate, looped, mean } from '../../src/core/vectors.js';
import { encodeOnnx } from '../../src/graph/onnx.js';
import { decodeAudio } from '../../src/host/audio/audio-file.js';
import { writeWav } from '../../src/host/audio/wav.js';
import { walkFiles } from '../../src/host/files.js';
import { analytics, loadModel } from '../../src/index.js';
import {
  fileWith,
  json,
  smallCorpus,
  tempFolder,
  tree,
  voxmetric,
  withStderr,
} from '../support/files.js';

const [SAMPLES, FILTER] = [64_600, [1, -4, 6, -4, 1]];
const dataset = smallCorpus({ train: 0, valid: 6, test: 4 }, 4, 3);
const genuine = walkFiles(dataset);
const fakeOf = (file) => file.replace(/\.wav$/, '-fake.wav');
const [a, b, c, d] = genuine;

/** A fake's trace is a mirror image of its spectrum, which raises the share of high frequencies. */
function traceOf(samples) {
  const wav = looped(samples, 0, SAMPLES);
  let [high, all] = [0, 0];
  for (let n = 0; n < SAMPLES; n++) {
    all += wav[n] ** 2;
    if (n + FILTER.length <= SAMPLES)
      high += FILTER.reduce((sum, weight, k) => sum + weight * wav[n + k], 0) ** 2;
  }
  return Math.log(high / all);
}

function detectorFile(offset, input = 'wav') {
  const node = (op, inputs, output, attributes = {}) => ({
    op,
    inputs,
    outputs: [output],
    attributes,
  });
  const floats = (name, shape, values) => ({
    name,
    type: 'float32',
    shape,
    data: Float32Array.from(values),
  });
  const graph = {
    inputs: [{ name: input, type: 'float32', shape: [1, SAMPLES] }],
    outputs: [{ name: 'logits', type: 'float32', shape: [1, 2] }],
    constants: [
      floats('filter', [1, 1, FILTER.length], FILTER),
      floats('offset', [1], [offset]),
      floats('signs', [1, 2], [2, -2]),
      { name: 'axis', type: 'int64', shape: [1], data: BigInt64Array.of(1n) },
    ],
    nodes: [
      node('Unsqueeze', [input, 'axis'], 'row'),
      node('Conv', ['row', 'filter'], 'filtered'),
      node('ReduceSumSquare', ['filtered'], 'high', { keepdims: 0 }),
      node('ReduceSumSquare', [input], 'all', { keepdims: 0 }),
      node('Div', ['high', 'all'], 'share'),
      node('Log', ['share'], 'trace'),
      node('Sub', ['trace', 'offset'], 'centred'),
      node('Mul', ['centred', 'signs'], 'logits'),
    ],
  };
  return fileWith(encodeOnnx(graph), 'detector.onnx');
}

let offset, detector;

beforeAll(async () => {
  const [rows, traces] = [['path,speaker,split,label,method'], [[], []]];
  for (const file of genuine) {
    const [split, speaker] = path.relative(dataset, file).split(path.sep);
    const samples = await decodeAudio(file);
    const fake = samples.map((x, n) => x * (n % 2 ? 0.7 : 1.3));
    writeWav(fakeOf(file), fake);
    for (const [i, each] of [samples, fake].entries()) traces[i].push(traceOf(each));
    rows.push(`${file},${speaker},${split},genuine,`, `${fakeOf(file)},${speaker},${split},fake,m`);
  }
  tree({ 'manifest.csv': rows.join('\n') }, dataset);
  offset = (Math.max(...traces[0]) + Math.min(...traces[1])) / 2;
  expect(mean(traces[1]) - mean(traces[0])).toBeGreaterThan(1);
  detector = detectorFile(offset);
});

async function withDetector(source = detector) {
  const model = await loadModel({ model: 'starter', detector: source, threads: 1 });
  onTestFinished(() => model.release());
  return model;
}

test('the score is the first logit minus the second, of a short clip repeated; it has no ratio', async () => {
  const { detections } = json([
    'detect',
    a,
    fakeOf(a),
    '--model',
    'starter',
    '--detector',
    detector,
  ]);
  for (const [i, file] of [a, fakeOf(a)].entries()) {
    expect(detections[i]).toMatchObject({ fake: i === 1, genuineLlr: null, inconclusive: false });
    const wanted = 4 * (traceOf(await decodeAudio(file)) - offset);
    expect(detections[i].spoofScore).toBeCloseTo(wanted, 1);
    expect(detections[i].warnings.map(({ code }) => code)).toContain('uncalibrated-detector');
  }
});

test('a model without a head refuses the clone of a known person, and says that it checked', async () => {
  const model = await withDetector();
  const checked = { cloningChecked: true };
  expect(await model.verify(a, b)).toMatchObject({ verdict: 'same speaker', ...checked });
  expect(await model.verify(a, fakeOf(b))).toMatchObject({
    verdict: 'likely deepfake',
    ...checked,
  });
  expect(await model.verify(fakeOf(a), fakeOf(b))).toMatchObject({ inconclusive: true });
  expect(await model.identify({ ada: a }, b)).toMatchObject({ speaker: 'ada', ...checked });
  expect(await model.identify({ ada: a }, fakeOf(b))).toMatchObject({ speaker: null, fake: true });
});

test('a clone among genuine sentences is placed, and search says whom it imitates', async () => {
  const files = [b, c, d, fakeOf(b), fakeOf(c), d, c, b];
  const samples = concatenate(await Promise.all(files.map((file) => decodeAudio(file))));
  const [model, audio] = [await withDetector(), { samples, sampleRate: 16_000 }];
  const { stretches } = await model.detect(audio);
  expect(stretches).toHaveLength(1);
  expect(Math.abs(stretches[0].start - 9)).toBeLessThan(2.5);
  expect(Math.abs(stretches[0].end - 15)).toBeLessThan(2.5);
  const { segments } = await model.search({ ada: [b, c, d] }, audio, {
    segmentation: 'none',
    threshold: 0.2,
  });
  const at = (time) => segments.find(({ start, end }) => start <= time && time < end);
  expect(at(1.5)).toMatchObject({ speaker: 'ada' });
  expect(at(13.5)).toMatchObject({ speaker: null, fake: true, imitates: 'ada' });
});

test('analytics judges and calibrates it, and the file that it writes fits no other detector', async () => {
  const out = tempFolder();
  const { result } = await withStderr(() =>
    analytics({ model: 'starter', detector, dataset, out, vad: false, threads: 1, device: 'cpu' }),
  );
  expect(result.detection[0]).toMatchObject({ eer: 0, genuine: 16, fakes: 16 });
  const calibration = walkFiles(out).find((file) => file.endsWith('detector.json'));
  const model = await withDetector(calibration);
  const [real, fake] = [await model.detect(a), await model.detect(fakeOf(a))];
  // One system was heard, so the next may pass once in three.
  expect(real.genuineLlr).toBeLessThanOrEqual(Math.log(3));
  expect(fake.genuineLlr).toBeLessThan(Math.min(0, real.genuineLlr));

  const other = { ...JSON.parse(fs.readFileSync(calibration)), detector: detectorFile(0) };
  await expect(withDetector(fileWith(JSON.stringify(other), 'other.json'))).rejects.toThrow(
    'is that of another detector',
  );
});

test.each([
  ['a file with another input', () => detectorFile(0, 'waveform'), 'not a detector'],
  ['a misspelt name', () => 'spectre', 'one of the detectors spectra'],
])('%s is refused', (_, source, message) => {
  const { status, stderr } = voxmetric(['detect', a, '--detector', source()]);
  expect([status, stderr]).toEqual([2, expect.stringContaining(message)]);
});
