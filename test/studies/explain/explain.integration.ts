import fs from 'node:fs';
import path from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { loadSpeech } from '../../../src/host/audio/audio-file.js';
import { writeWav } from '../../../src/host/audio/wav.js';
import { looped } from '../../../src/core/vectors.js';
import { nodeAudio } from '../../../src/node/audio-platform.js';
import { explain } from '../../../src/studies/explain/explain.js';
import { walkFiles } from '../../../src/host/files.js';
import { embedWaveform } from '../../../src/inference/embed.js';
import { exportModel } from '../../../src/interop/export.js';
import { readModel } from '../../../src/node/model-file.js';
import { createModelSession } from '../../../src/node/model-session.js';
import { openRecording } from '../../../src/inference/recording.js';
import { loadModel } from '../../../src/node/load-model.js';
import { json, smallCorpus, tempFolder, tree, withStderr } from '../../support/files.js';
import { untrainedModel } from '../../support/models.js';
import { sum } from '../../support/numbers.js';

let a, b, question;
beforeAll(() => {
  [a, b, question] = walkFiles(smallCorpus({ train: 1, valid: 0, test: 0 }));
});

const run = (options) =>
  explain({ reference: [a], question, out: tempFolder(), threads: 1, ...options });

const speechOf = async (file) => (await openRecording(nodeAudio, file)).read();

function readNpy(file) {
  const bytes = fs.readFileSync(file);
  const start = 10 + bytes.readUInt16LE(8);
  const shape = /\((\d+), (\d+)/
    .exec(bytes.toString('latin1', 10, start))
    .slice(1)
    .map(Number);
  return { shape, data: new Float32Array(new Uint8Array(bytes.subarray(start)).buffer) };
}

test("the command explains infer's score, and writes maps that add up to it", async () => {
  const cwd = tempFolder();
  const result = json(
    ['explain', '--reference', a, b, '--question', question, '--threads', 1],
    cwd,
  );
  const { score, baselineScore, attributionSum, files } = result;
  expect(score).toBeCloseTo((await (await loadModel('mini')).verify([a, b], question)).score, 4);
  expect(Math.abs(attributionSum / (score - baselineScore) - 1)).toBeLessThan(0.02);
  const [map, features] = [readNpy(files.attribution), readNpy(files.features)];
  expect(map.shape).toEqual([1 + Math.floor((await speechOf(question)).length / 160), 80]);
  expect(features.shape).toEqual(map.shape);
  expect(sum(map.data)).toBeCloseTo(attributionSum, 4);
  for (const picture of [files.signedMap, files.absoluteMap]) {
    expect(path.dirname(picture)).toBe(path.join(fs.realpathSync(cwd), 'explanation'));
    expect(fs.readFileSync(picture).toString('latin1', 1, 4)).toBe('PNG');
  }
});

test("the user's own files are not replaced", async () => {
  const options = { model: await untrainedModel(), steps: 2 };
  const { attribution, features, signedMap } = (await run(options)).files;
  for (const name of [attribution, features, signedMap].map((file) => path.basename(file))) {
    const out = tree({ [name]: 'mine' });
    await expect(run({ ...options, out })).rejects.toThrow(`${name}: is not what this command`);
    expect(fs.readdirSync(out)).toEqual([name]);
  }
});

test('frames come first in the arrays', async () => {
  const { shape, data } = readNpy((await run({ model: 'starter', steps: 2 })).files.features);
  // This model removes each band's mean.
  expect(sum(data.filter((_, i) => i % 80 === 7)) / shape[0]).toBeCloseTo(0, 3);
});

test.each([
  ['MFCCs', { frontend: { name: 'mfcc', mels: 24, mfccs: 12 } }],
  ["Kaldi's features", { frontend: { name: 'kaldi', mels: 24 } }],
  ['ECAPA-TDNN with a stem', { model: { channels: 16, stem: 2 } }],
  ['ResNet-34 with Softplus', { model: { name: 'resnet34', channels: 16, softplus: true } }],
])('an ONNX file of %s is explained', async (_, changes) => {
  const model = await untrainedModel(changes);
  const { score, files } = await run({ model, steps: 2 });
  expect(score).toBeCloseTo((await (await loadModel(model)).verify(a, question)).score, 4);
  expect(readNpy(files.attribution).data.some((x) => x !== 0)).toBe(true);
});

test('the spoof score is explained without a reference, and can be smoothed', async () => {
  const model = await untrainedModel({ deepfake: {} });
  const options = { model, target: 'spoof', reference: [], smoothing: 'vargrad', noiseSamples: 2 };
  const { score, completenessError, files } = await run(options);
  const session = await createModelSession(await readModel({ model }), {});
  expect(score).toBeCloseTo((await embedWaveform(session, await speechOf(question))).spoof, 4);
  expect(completenessError).toBeLessThan(0.02);
  const { data } = readNpy(files.smoothed);
  expect([Math.min(...data) >= 0, Math.max(...data) > 0]).toEqual([true, true]);
});

test('a part of a long recording is explained, with a warning if steps are too few', async () => {
  const long = path.join(tempFolder(), 'a <long> & odd name.wav');
  writeWav(long, looped(await loadSpeech(question), 0, 61 * 16_000));
  const options = { model: 'starter', question: long, vad: false };
  await expect(run(options)).rejects.toThrow(/at most 60 s.*--start/);
  const { result, stderr } = await withStderr(() =>
    run({ ...options, start: 30, end: 30.5, steps: 1 }),
  );
  expect(readNpy(result.files.attribution).shape).toEqual([51, 80]);
  expect(stderr).toMatch(/try more --steps/);
});

test('what cannot be explained is refused, and nothing is written', async () => {
  const out = path.join(tempFolder(), 'maps');
  const int8 = await exportModel({ model: 'starter', quantize: 'int8', out: tempFolder() });
  for (const [options, message] of [
    [{ reference: [] }, /--reference is required/],
    [{ target: 'spoof' }, /no spoof score/],
    [{ start: 5 }, /start must lie/],
    [{ start: 0.1, end: 0.2 }, /too short/],
    [{ reference: ['missing.wav'] }, /missing.wav: no such file/],
    [{ model: int8 }, /quantized/],
  ])
    await expect(run({ model: 'starter', out, ...options })).rejects.toThrow(message);
  expect(fs.existsSync(out)).toBe(false);
});
