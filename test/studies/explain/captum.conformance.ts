import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { loadSpeech } from '../../../src/host/audio/audio-file.js';
import { Integrator } from '../../../src/studies/explain/integrated-gradients.js';
import { scorerFor } from '../../../src/studies/explain/maps.js';
import { averageSpectrum, melModel } from '../../../src/studies/explain/mel-model.js';
import { readSafetensors, writeSafetensors } from '../../../src/formats/tensors/safetensors.js';
import { writeWeights } from '../../../src/models/weights.js';
import { readModel } from '../../../src/node/model-file.js';
import { loadModel } from '../../../src/node/load-model.js';
import { STARTER } from '../../../src/store/bundled.js';
import { CAPTUM_FIXTURE, relativeError, SMALL_CASE } from '../../support/attribution.js';
import { DATA, needsData, tempFolder } from '../../support/files.js';
import { python } from '../../support/python.js';

function captum(weights, tensors) {
  const [inputs, out] = ['inputs', 'out'].map((name) => path.join(tempFolder(), name));
  writeSafetensors(inputs, { tensors, metadata: {} });
  python('captum_maps.py', weights, inputs, out);
  return out;
}

test('the fixture is what Captum computes; delete it to make it anew', () => {
  const weights = path.join(tempFolder(), 'weights.safetensors');
  writeWeights(weights, SMALL_CASE.stored);
  const out = captum(weights, SMALL_CASE.inputs);
  if (!fs.existsSync(CAPTUM_FIXTURE)) fs.copyFileSync(out, CAPTUM_FIXTURE);
  const kept = readSafetensors(CAPTUM_FIXTURE).tensors;
  for (const [name, { data }] of Object.entries(readSafetensors(out).tensors))
    expect(relativeError(kept[name].data, data), name).toBeLessThan(1e-3);
});

test("the starter model's map of real speech is Captum's", async (context) => {
  needsData(context);
  const [reference, question] = ['128104/1272-128104-0000', '141231/1272-141231-0019'].map((name) =>
    path.join(DATA, 'LibriSpeech/test-mini/1272', `${name}.flac`),
  );
  const voice = await (await loadModel('starter')).embed(reference);
  const model = melModel(await readModel({ model: 'starter' }), { threads: 1 });
  const features = await model.spectrogram(await loadSpeech(question));
  const integrator = new Integrator(scorerFor(model, voice), averageSpectrum(features), {
    threads: 1,
  });
  const { map } = await integrator.attribute(features, 64);
  const out = captum(path.join(STARTER.folder, 'weights.safetensors'), {
    features,
    voice: { shape: [voice.length], data: voice },
  });
  const error = relativeError(map.data, readSafetensors(out).tensors.speaker.data);
  console.log(`relative error ${error}`);
  expect(error).toBeLessThan(5e-3);
});
