import path from 'node:path';
import { SAMPLE_RATE } from '../../src/audio/limits.js';
import { withOnnxMetadata } from '../../src/graph/metadata.js';
import { writeAtomically } from '../../src/host/files.js';
import { encodeOnnx } from '../../src/graph/onnx.js';
import { inferenceGraph, weightSpecs } from '../../src/models/network.js';
import { initialWeights } from '../../src/models/weights.js';
import { cardMetadata } from '../../src/inference/model-card.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { tempFolder, TINY_RECIPE } from './files.js';

/** The ONNX file of a tiny model with random weights. `changes` replace sections of its recipe. */
export async function untrainedModel(changes = {}) {
  const { frontend, model } = parseRecipe({ ...TINY_RECIPE, ...changes }, 'test');
  const config = { frontend, model };
  const calibration = { scale: 1, offset: 0 };
  const decision = { thresholds: { eer: 0.5, minDcf: 0.5, pTarget: 0.01 }, calibration };
  const card = {
    ...decision,
    sampleRate: SAMPLE_RATE,
    config,
    asNorm: decision,
    cohort: [new Float32Array(model.embeddingSize)],
    spoof: model.spoofHead ? { calibration, methods: [], vocoded: 'negative' } : undefined,
  };
  const graph = inferenceGraph({ config, weights: initialWeights(weightSpecs(config), 1) });
  const file = path.join(tempFolder(), 'model.onnx');
  writeAtomically(file, await withOnnxMetadata(encodeOnnx(graph), cardMetadata(card)));
  return file;
}
