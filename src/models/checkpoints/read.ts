// Reads another toolkit's checkpoint, whichever of the known networks it holds.
import { abridged } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { validate } from '../../formats/text/settings.js';
import { readTensorFile } from '../../formats/torch/torch.js';
import { weightSpecs } from '../network.js';
import * as settings from '../settings.js';
import { checkWeights, type StoredWeights, type Weights } from '../weights.js';
import { campplusCheckpoint, resnetCheckpoint } from './kaldi-toolkits.js';
import { COUNTER, speechBrainEcapa } from './speechbrain.js';
import type { CheckpointSource, Toolkit } from './toolkit.js';

const TOOLKITS = [speechBrainEcapa, campplusCheckpoint, resnetCheckpoint];

function recognise(names: string[], file: string): { toolkit: Toolkit; prefix: string } {
  for (const toolkit of TOOLKITS) {
    for (const name of names) {
      const at = `.${name}`.indexOf(`.${toolkit.markerKey}`);
      if (at >= 0) return { toolkit, prefix: name.slice(0, at) };
    }
  }
  throw new InputError(
    `${file}: not the weights of SpeechBrain's ECAPA-TDNN, CAM++ or WeSpeaker's ResNet-34; it holds ${abridged(names, 3) || 'no tensors'}`,
  );
}

function checkValues(weights: Weights, file: string): void {
  for (const [name, { data }] of Object.entries(weights)) {
    const minimum = name.endsWith('running_var') ? 0 : -Number.MAX_VALUE;
    for (const value of data)
      if (!(value >= minimum && value < Infinity))
        throw new InputError(`${file}: ${name} holds the value ${value}`);
  }
}

/** `threshold` is the default cosine threshold, until one is fitted. */
export async function readPublishedWeights(source: CheckpointSource): Promise<{ stored: StoredWeights; threshold: number }> {
  const { file } = source;
  const tensors = readTensorFile(file);
  const names = Object.keys(tensors).filter((name) => !name.endsWith(`.${COUNTER}`));
  const { toolkit, prefix } = recognise(names, file);
  const rejectUnexpected = (extra: string[]): void => {
    if (extra.length > 0) throw new InputError(`${file}: ${toolkit.network} has no place for ${abridged(extra, 3)}`);
  };
  rejectUnexpected(names.filter((name) => !name.startsWith(prefix)));
  const { weights, frontend, model } = await toolkit.convert(
    Object.fromEntries(names.map((name) => [name.slice(prefix.length), tensors[name]])),
    source,
  );
  const config = { frontend: validate(settings.frontend, frontend, file), model: validate(settings.model, model, file) };
  const specs = weightSpecs(config);
  checkWeights(specs, weights, file);
  const known = new Set(specs.map(({ name }) => name));
  rejectUnexpected(Object.keys(weights).filter((name) => !known.has(name)));
  checkValues(weights, file);
  return { stored: { config, weights }, threshold: toolkit.threshold };
}
