// The weights of a finished model. An ONNX graph runs forwards only, so gradients need them.
import fs from 'node:fs';
import path from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { InputError } from '../../core/errors.js';
import { sizeOf } from '../../core/vectors.js';
import { decodeOnnx, type OnnxGraph } from '../../graph/onnx.js';
import type { ModelConfig } from '../../inference/model-config.js';
import { inferenceGraph, weightSpecs } from '../../models/network.js';
import { checkWeights, readWeights, type StoredWeights } from '../../models/weights.js';
import type { ModelFile } from '../../node/model-file.js';
import { RUN_FILES } from '../../store/run-folder.js';

const topology = ({ nodes }: OnnxGraph): unknown =>
  nodes.map(({ op, inputs, outputs }) => [op, inputs, outputs]);

/** Tracing the same settings again tells which of an exported graph's constants is which weight. */
function weightsInGraph(config: ModelConfig, bytes: Uint8Array): StoredWeights | undefined {
  const placeholders = weightSpecs(config).map(
    ({ name, shape }) => [name, { shape, data: new Float32Array(sizeOf(shape)) }] as const,
  );
  const weights = Object.fromEntries(placeholders);
  const [traced, loaded] = [inferenceGraph({ config, weights }), decodeOnnx(bytes)];
  if (!isDeepStrictEqual(topology(traced), topology(loaded))) return undefined;
  const values = new Map(loaded.constants.map(({ name, data }) => [name, data]));
  const names = new Map(traced.constants.map(({ name, data }) => [data, name]));
  for (const [, { data }] of placeholders) {
    const value = values.get(names.get(data) ?? '');
    if (value?.byteLength !== data.byteLength) return undefined;
    new Uint8Array(data.buffer).set(value as Uint8Array);
  }
  return { config, weights };
}

/** From the run folder, or out of an ONNX file that voxmetric exported. */
export function weightsOf({ location, bytes, card }: ModelFile): StoredWeights {
  if (!card.config) {
    throw new InputError(
      `${location}: cannot be explained: voxmetric did not export this ONNX model, so it has no gradients for it`,
    );
  }
  const file = path.join(location, RUN_FILES.weights);
  if (fs.existsSync(file)) {
    const stored = readWeights(file);
    checkWeights(weightSpecs(stored.config), stored.weights, file);
    return stored;
  }
  const found = weightsInGraph(card.config, bytes);
  if (found) return found;
  throw new InputError(
    `${location}: its weights cannot be read back, as it is quantized or from another release; give its run folder as --model`,
  );
}
