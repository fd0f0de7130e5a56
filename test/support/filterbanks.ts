import { expect } from 'vitest';
import { GraphBuilder } from '../../src/graph/builder.js';
import { runtime } from '../../src/host/engine/runtime.js';
import { encodeOnnx } from '../../src/graph/onnx.js';
import { readSafetensors } from '../../src/formats/tensors/safetensors.js';
import { extractFeatures } from '../../src/models/frontends/spectral.js';
import { kaldiFrontEnd } from '../../src/inference/foreign-model.js';
import { featureShape } from '../../src/models/network.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { compiled } from './engine.js';
import { expectClose, mean } from './numbers.js';

/** Our front end for each of the features that test/references/filterbanks.py saves. */
const TRAINED = {
  speechbrain: { name: 'fbank' },
  speechbrain40: { name: 'fbank', mels: 40, hopSamples: 320 },
  mfcc: { name: 'mfcc' },
  mfcc13: { name: 'mfcc', mfccs: 13 },
  sherpa: { name: 'kaldi' },
  sherpa24: { name: 'kaldi', mels: 24, hopSamples: 125 },
};

/** Likewise for other toolkits' models: the convention, the metadata, and whether the mean goes. */
const ADOPTED = {
  sherpa: ['sherpa', { normalize_samples: '0' }, false],
  sherpaUnit: ['sherpa', { normalize_samples: '1', feature_normalize_type: 'global-mean' }, true],
  wespeaker: ['wespeaker', {}, true],
  '3d-speaker': ['3d-speaker', {}, true],
};

function meanNormalised({ shape: [, frames], data }) {
  const row = (i) => data.subarray(i - (i % frames), i - (i % frames) + frames);
  return data.map((value, i) => value - mean(row(i)));
}

export async function expectSameFilterbanks(file) {
  const { waveform, ...expected } = readSafetensors(file).tensors;
  for (const [name, settings] of Object.entries(TRAINED)) {
    const frontend = { ...settings, rms: null, subtractMean: false };
    const config = parseRecipe({ frontend }, 'test').frontend;
    const { y } = await compiled(({ x }) => ({ y: extractFeatures(x, config) }), { x: waveform });
    const [mels, frames] = expected[name].shape;
    expect(y.shape, name).toEqual([1, mels, 1, frames]);
    expect(featureShape(config, waveform.data.length).frames, name).toBe(frames);
    expectClose(y.data, expected[name].data, 2e-4, name);
  }
  for (const [name, [convention, metadata, losesMean]] of Object.entries(ADOPTED)) {
    const graph = new GraphBuilder();
    const front = kaldiFrontEnd(convention, metadata, 80);
    const features = Object.values(graph.include(front, '', { waveform: 'waveform' }));
    const value = graph.node('Transpose', features, { perm: [0, 2, 1] });
    const outputs = [{ name: 'y', type: 'float32', shape: ['batch', 80, 'frames'], value }];
    const session = await runtime.createSession(encodeOnnx(graph.finish(front.inputs, outputs)));
    const { y } = await session.run({ waveform });
    expect(y.shape, name).toEqual([1, ...expected[name].shape]);
    expectClose(
      y.data,
      losesMean ? meanNormalised(expected[name]) : expected[name].data,
      2e-4,
      name,
    );
  }
}
