// Imports and exports against the real SpeechBrain, sherpa-onnx, onnxruntime and onnx.
import path from 'node:path';
import { expect, test, vi } from 'vitest';
import { exportModel, loadModel } from '../../src/index.js';
import { DATA, json, needsData, recipeFile, smallCorpus, tempFolder } from '../support/files.js';
import { expectClose } from '../support/numbers.js';
import {
  cosine,
  embeddingsOf,
  expectSameAsToolkits,
  expectSameDirections,
  speechFiles,
} from '../support/published.js';
import { python } from '../support/python.js';
import { expectSameAsSpeechBrain } from '../support/speechbrain.js';

vi.setConfig({ testTimeout: 1_200_000 });

const printed = (...args) => JSON.parse(python(...args));

function savedBySpeechBrain(channels, bottleneck) {
  const folder = tempFolder();
  python('ecapa.py', 'save', folder, channels, bottleneck, ...speechFiles(6));
  return folder;
}

const trained = (...flags) => json(['train', ...flags, '--max-steps', 2, '--threads', 1]).model;

test('ECAPA-TDNN at the published size has the features, embeddings and gradients of SpeechBrain', async (context) => {
  needsData(context);
  await expectSameAsSpeechBrain(savedBySpeechBrain(1024, 128), 1e-2);
});

test('a checkpoint is imported, fine-tuned, and exported back to SpeechBrain', async (context) => {
  needsData(context);
  const imported = json(['import', '--model', savedBySpeechBrain(64, 16)]).model;
  const data = [
    '--dataset',
    path.join(DATA, 'LibriSpeech'),
    '--max-speakers',
    4,
    '--max-audios',
    4,
    '--set',
    'validation.required=false',
  ];
  const tuned = trained('--init', imported, '--recipe', 'pretrained-supcon', ...data);
  const { model } = json(['export', '--model', tuned, '--format', 'speechbrain']);

  const files = speechFiles(3);
  const { embeddings, score } = printed('ecapa.py', 'embed', model, ...files);
  const [before, after] = [await embeddingsOf(imported, files), await embeddingsOf(tuned, files)];
  expectSameDirections(after, embeddings);
  expect(score).toBeCloseTo(cosine(after[0], after[1]), 4);
  expect(cosine(before[0], after[0])).toBeLessThan(1 - 1e-5);
});

test('WeSpeaker and 3D-Speaker files give the embeddings of sherpa-onnx, or of their own features', async (context) => {
  needsData(context);
  const folder = tempFolder();
  python('runtimes.py', 'foreign', folder, ...speechFiles(1));
  await expectSameAsToolkits(folder);
});

test.for(['ecapa-tdnn', 'resnet34'])(
  'sherpa-onnx gives our embeddings with %s on the kaldi front end',
  async (name, context) => {
    needsData(context);
    const recipe = recipeFile({ frontend: { name: 'kaldi' }, model: { name, channels: 32 } });
    const model = trained('--recipe', recipe, '--dataset', smallCorpus());
    const file = await exportModel({ model, format: 'sherpa', out: tempFolder() });
    const files = speechFiles(3);
    const embeddings = printed('runtimes.py', 'sherpa', file, ...files);
    expectSameDirections(await embeddingsOf(model, files), embeddings);
  },
);

test.for([undefined, 'int8'])(
  'sherpa-onnx comes close with the starter, whose features it lacks (quantized: %s)',
  async (quantize, context) => {
    needsData(context);
    const options = { model: 'starter', format: 'sherpa', quantize, out: tempFolder() };
    const [file, files] = [await exportModel(options), speechFiles(4)];
    const embeddings = printed('runtimes.py', 'sherpa', file, ...files);
    if (!quantize) expectSameDirections(await embeddingsOf(file, files), embeddings);
    for (const [i, own] of (await embeddingsOf('starter', files)).entries())
      expect(cosine(own, embeddings[i])).toBeGreaterThan(0.75);
  },
);

test("our exports pass onnx's checker, and Python's onnxruntime agrees with us", async (context) => {
  needsData(context);
  const foreign = path.join(import.meta.dirname, '../fixtures/foreign/3d-speaker.onnx');
  const variants = [{}, { quantize: 'int8' }, { model: foreign }, { verifier: true }];
  const models = [];
  for (const options of variants)
    models.push(await exportModel({ model: 'starter', out: tempFolder(), ...options }));
  const files = speechFiles(2);
  const results = printed('runtimes.py', 'onnxruntime', ...files, ...models);

  const verifier = results.pop();
  for (const [i, { embedding }] of results.entries()) {
    const [own] = await embeddingsOf(models[i], files.slice(0, 1));
    expectClose(embedding, own, variants[i].quantize ? 5e-3 : 1e-5, JSON.stringify(variants[i]));
  }
  const { score, llr, accept } = await (
    await loadModel({ model: 'starter', vad: false })
  ).verify(...files);
  expectClose([...verifier.score, ...verifier.llr], [score, llr], 1e-4);
  expect(verifier.decision).toEqual([accept]);
});
