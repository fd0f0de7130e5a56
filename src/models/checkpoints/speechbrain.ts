// SpeechBrain's ECAPA-TDNN checkpoints, in and out. Our weights have its names already.
import { SAMPLE_RATE } from '../../audio/limits.js';
import { abridged } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { note, warn } from '../../core/log.js';
import { validate } from '../../formats/text/settings.js';
import { encodeStateDict } from '../../formats/torch/torch-save.js';
import { readTensorFile } from '../../formats/torch/torch.js';
import type { ModelConfig } from '../config.js';
import { weightSpecs } from '../network.js';
import * as settings from '../settings.js';
import { hyperparamsOf, readHyperparams } from './speechbrain-settings.js';
import { checkWeights, type StoredWeights, type Weights } from '../weights.js';

export const HYPERPARAMS = 'hyperparams.yaml';
const CHECKPOINT = 'embedding_model.ckpt';

/** The threshold of SpeakerRecognition.verify_batch. */
export const SPEECHBRAIN_THRESHOLD = 0.25;

/** Only an ECAPA-TDNN has a layer of this name, so what precedes it is the prefix of all. */
const LANDMARK = /(?<=^|\.)asp_bn\.norm\./;
/** PyTorch's batch norm counts its batches, to no effect on what it computes. */
const COUNTER = 'num_batches_tracked';

function withoutPrefix(tensors: Weights, file: string): Weights {
  const names = Object.keys(tensors);
  const prefix = names.find((name) => LANDMARK.test(name))?.split(LANDMARK)[0];
  if (prefix === undefined) {
    throw new InputError(
      `${file}: not the weights of SpeechBrain's ECAPA-TDNN; it holds ${abridged(names, 3) || 'no tensors'}`,
    );
  }
  const others = names.filter((name) => !name.startsWith(prefix));
  if (others.length > 0)
    throw new InputError(`${file}: ECAPA-TDNN has no place for ${abridged(others, 3)}`);
  const kept = names.filter((name) => !name.endsWith(`.${COUNTER}`));
  return Object.fromEntries(kept.map((name) => [name.slice(prefix.length), tensors[name]]));
}

/** The sizes that the weights imply. */
function configOf(weights: Weights, file: string, hyperparams?: string): ModelConfig {
  const [[channels, mels], [bottleneck], [embeddingSize]] = ['blocks.0.conv', 'asp.tdnn.conv', 'fc']
    .map((layer) => `${layer}.conv.weight`)
    .map((name) => {
      if (weights[name]?.data.length > 0 && weights[name].shape.length === 3)
        return weights[name].shape;
      throw new InputError(`${file}: ${name} is missing, or is not a convolution's weight`);
    });
  // A few small tensors must not make us lay out a huge model.
  const values = Object.values(weights).reduce((sum, { data }) => sum + data.length, 0);
  if (channels * (channels + bottleneck + embeddingSize) > values)
    throw new InputError(`${file}: most weights of a ${channels}-channel ECAPA-TDNN are missing`);
  if (!hyperparams)
    note(`there is no ${HYPERPARAMS}, so the features are those of SpeechBrain's VoxCeleb recipe`);
  const frontend = { mels, ...(hyperparams && readHyperparams(hyperparams)) };
  return {
    frontend: validate(settings.frontend, frontend, file),
    model: validate(settings.model, { channels, bottleneck, embeddingSize }, file),
  };
}

export function readSpeechBrain(file: string, hyperparams?: string): StoredWeights {
  const weights = withoutPrefix(readTensorFile(file), file);
  const config = configOf(weights, file, hyperparams);
  const specs = weightSpecs(config);
  checkWeights(specs, weights, file);
  const known = new Set(specs.map(({ name }) => name));
  const extra = Object.keys(weights).filter((name) => !known.has(name));
  if (extra.length > 0)
    throw new InputError(`${file}: ECAPA-TDNN has no place for ${abridged(extra, 3)}`);
  for (const [name, { data }] of Object.entries(weights)) {
    const least = name.endsWith('running_var') ? 0 : -Number.MAX_VALUE;
    for (const value of data)
      if (!(value >= least && value < Infinity))
        throw new InputError(`${file}: ${name} holds the value ${value}`);
  }
  return { config, weights };
}

function exportFault({ frontend, model }: ModelConfig): string | undefined {
  if (model.name !== 'ecapa-tdnn') return `its network is ${model.name}, not ecapa-tdnn`;
  if (frontend.name !== 'fbank') return `its front end is ${frontend.name}, not fbank`;
  if (frontend.melSampleRate !== SAMPLE_RATE) return 'its mel filters are for another sample rate';
  if (!frontend.subtractMean) return 'its features keep their mean';
  return model.softplus ? 'it ends in Softplus' : undefined;
}

/** The files of a folder that SpeechBrain's from_hparams loads. */
export function speechBrainFiles(
  { config, weights }: StoredWeights,
  source: string,
): Record<string, Uint8Array> {
  const fault = exportFault(config);
  if (fault) throw new InputError(`${source}: SpeechBrain cannot run this model: ${fault}`);
  if (config.model.spoofHead)
    warn('SpeechBrain has no place for the spoof head, so it is left out');
  const specs = weightSpecs({ ...config, model: { ...config.model, spoofHead: false } });
  const counters = specs
    .filter(({ name }) => name.endsWith('running_var'))
    .map(({ name }) => [name.replace(/\w+$/, COUNTER), { shape: [], data: new BigInt64Array(1) }]);
  const tensors = [...specs.map(({ name }) => [name, weights[name]]), ...counters];
  return {
    [CHECKPOINT]: encodeStateDict(Object.fromEntries(tensors)),
    [HYPERPARAMS]: Buffer.from(hyperparamsOf(config)),
  };
}
