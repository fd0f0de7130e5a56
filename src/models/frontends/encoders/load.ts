// Reads a self-supervised model as Hugging Face stores it: config.json beside a file of weights.
import { abridged } from '../../../core/collections.js';
import { InputError, messageOf } from '../../../core/errors.js';
import { note } from '../../../core/log.js';
import { findModelFile, resolveModelFile } from '../../../io/hub.js';
import { readText } from '../../../formats/text/text.js';
import { readTensorFile } from '../../../formats/torch/torch.js';
import type { EncoderShape, ModelConfig } from '../../config.js';
import { weightSpecs } from '../../network.js';
import { checkWeights, type Weights } from '../../weights.js';
import { encoderOf } from '../table.js';
import { ENCODER_LAYER } from './features.js';

const WEIGHT_FILES = ['model.safetensors', 'pytorch_model.bin'];

/** A lone file of weights is taken to have the published size. */
async function readSettings(source: string): Promise<{ file: string; settings?: unknown }> {
  const file = await findModelFile(source, ['config.json']);
  if (!file) return { file: source };
  const text = readText(file);
  try {
    return { file, settings: JSON.parse(text) };
  } catch (error) {
    throw new InputError(`${file}: not JSON (${messageOf(error)})`);
  }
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
  const { file, settings } = await readSettings(source);
  const shape = encoder.shapeOf(settings, frontend.name, file);
  const weights: Weights = {};
  for (const [key, array] of Object.entries(
    readTensorFile(await resolveModelFile(source, WEIGHT_FILES)),
  )) {
    const name = encoder.rename(key);
    if (name) weights[`${ENCODER_LAYER}.${name}`] = array;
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
