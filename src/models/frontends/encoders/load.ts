// Reads a self-supervised model as Hugging Face stores it: config.json beside a file of weights.
import { abridged, deepMerge } from '../../../core/collections.js';
import { InputError, messageOf } from '../../../core/errors.js';
import { note } from '../../../core/log.js';
import { findModelFile, resolveModelFile } from '../../../host/network/hub.js';
import { readText } from '../../../formats/text/text.js';
import { readTensorFile } from '../../../formats/torch/torch.js';
import type { EncoderShape, FrontendConfig, ModelConfig } from '../../../inference/model-config.js';
import { weightSpecs } from '../../network.js';
import { checkWeights, type Weights } from '../../weights.js';
import { encoderOf } from '../table.js';
import { ENCODER_LAYER } from './features.js';

const WEIGHT_FILES = ['model.safetensors', 'pytorch_model.bin'];

async function readSettings(
  source: string,
  name: string,
): Promise<{ file: string; settings?: Record<string, unknown> }> {
  const file = await findModelFile(source, [name]);
  if (!file) return { file: source };
  const text = readText(file);
  try {
    return { file, settings: JSON.parse(text) };
  } catch (error) {
    throw new InputError(`${file}: not JSON (${messageOf(error)})`);
  }
}

/** A lone file of weights is taken to have the published size. */
async function loadShape(frontend: FrontendConfig, source: string): Promise<EncoderShape> {
  const encoder = encoderOf(frontend);
  const { file, settings } = await readSettings(source, 'config.json');
  const preprocessor =
    settings && encoder.readsPreprocessor
      ? (await readSettings(source, 'preprocessor_config.json')).settings
      : undefined;
  const shape = encoder.shapeOf(
    settings && deepMerge(settings, { do_normalize: preprocessor?.do_normalize }),
    frontend.name,
    file,
  );
  const { depth = shape.layers } = frontend;
  if (depth > shape.layers)
    throw new InputError(`${source}: has ${shape.layers} layers, so ${depth} cannot be kept`);
  return { ...shape, layers: depth };
}

/** The weights that the front end names, under the names that they have in a model. */
export async function loadEncoder({
  frontend,
  model,
}: ModelConfig): Promise<{ shape: EncoderShape; weights: Weights }> {
  const [encoder, source] = [encoderOf(frontend), frontend.weights as string];
  note(
    `loading ${frontend.name} from ${source}; --frontend-weights names another file, folder or hf:owner/name`,
  );
  const shape = await loadShape(frontend, source);
  const isDropped = (name: string): boolean =>
    Number(/^encoder\.layers\.(\d+)/.exec(name)?.[1]) >= (frontend.depth ?? Infinity);
  const weights: Weights = {};
  for (const [key, array] of Object.entries(
    readTensorFile(await resolveModelFile(source, WEIGHT_FILES)),
  )) {
    const name = encoder.rename(key);
    if (name && !isDropped(name)) weights[`${ENCODER_LAYER}.${name}`] = array;
  }
  const specs = weightSpecs({ frontend: { ...frontend, shape }, model }).filter(({ name }) =>
    name.startsWith(`${ENCODER_LAYER}.`),
  );
  checkWeights(specs, weights, source);
  const extra = Object.keys(weights).filter((key) => !specs.some(({ name }) => name === key));
  if (extra.length > 0)
    throw new InputError(`${source}: ${frontend.name} has no place for ${abridged(extra, 3)}`);
  return { shape, weights };
}
