import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { concatenate, rowsOf } from '../../src/core/vectors.js';
import { readSafetensors } from '../../src/formats/tensors/safetensors.js';
import { runtime } from '../../src/host/engine/runtime.js';
import { importModel } from '../../src/index.js';
import {
  campplusCheckpoint,
  resnetCheckpoint,
} from '../../src/models/checkpoints/kaldi-toolkits.js';
import { readWeights } from '../../src/models/weights.js';
import { tempFolder } from './files.js';
import { expectClose } from './numbers.js';
import { cosine, expectSameDirections } from './published.js';
import { trainingStep } from './speechbrain.js';

/** Imports what toolkits.py saved in `folder`, and compares. */
export async function expectSameAsToolkit(folder, kind, modes = ['batch', 'stored']) {
  const read = (name) => readSafetensors(path.join(folder, `${name}.safetensors`)).tensors;
  const { model } = await importModel({ model: folder, out: tempFolder(), threads: 1 });
  const { waveform, speech, lengths, embeddings, centres, ...losses } = read('expected');
  const session = await runtime.createSession(fs.readFileSync(path.join(model, 'model.onnx')), {
    threads: 1,
  });
  const own = [];
  for (const length of lengths.data) {
    const clip = { shape: [1, length], data: speech.data.slice(0, length) };
    own.push((await session.run({ waveform: clip })).embedding.data);
  }
  expectSameDirections(own, rowsOf(embeddings.data, embeddings.shape[1]));

  const stored = readWeights(path.join(model, 'weights.safetensors'));
  const toolkit = kind === 'campplus' ? campplusCheckpoint : resnetCheckpoint;
  for (const mode of modes) {
    const step = await trainingStep(stored, waveform, centres, {
      freezeStatistics: mode === 'stored',
    });
    expectClose(step.loss, losses[`loss/${mode}`].data, 1e-3, `loss by ${mode} statistics`);
    if (!fs.existsSync(path.join(folder, `step-${mode}.safetensors`))) continue;
    const { weights: wanted } = await toolkit.convert(read(`step-${mode}`), {
      file: mode,
      features: 'any',
    });
    for (const [name, { data }] of Object.entries(step.statistic))
      expectClose(data, wanted[name].data, 1e-3, name);
    // CAM++ has no layer where we have the last one.
    const names = Object.keys(step.gradient).filter(
      (name) => !(kind === 'campplus' ? /^(loss|fc)/ : /^loss/).test(name),
    );
    const [ours, theirs] = [step.gradient, wanted].map((all) =>
      concatenate(names.map((name) => all[name].data)),
    );
    console.log(
      `${names.length} gradients by ${mode} statistics: 1 − cosine is ${(1 - cosine(ours, theirs)).toExponential(1)}`,
    );
    expect(cosine(ours, theirs)).toBeGreaterThan(0.9999);
    expectClose(ours, theirs, 2e-2, 'gradient');
  }
}
