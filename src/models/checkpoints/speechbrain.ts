// SpeechBrain's ECAPA-TDNN checkpoints, in and out. Our weights have its names already.
import { SAMPLE_RATE } from '../../audio/limits.js';
import { InputError } from '../../core/errors.js';
import { note } from '../../core/log.js';
import { encodeStateDict } from '../../formats/torch/torch-save.js';
import type { ModelConfig } from '../../inference/model-config.js';
import { weightSpecs } from '../network.js';
import { hyperparamsOf, readHyperparams } from './speechbrain-settings.js';
import type { StoredWeights } from '../weights.js';
import { requireValues, shapeOf, type Toolkit } from './toolkit.js';

const HYPERPARAMS = 'hyperparams.yaml';
const CHECKPOINT = 'embedding_model.ckpt';

/** PyTorch's batch norm counts its batches, which does not affect its output. */
export const COUNTER = 'num_batches_tracked';

export const speechBrainEcapa: Toolkit = {
  network: 'ECAPA-TDNN',
  markerKey: 'asp_bn.norm.',
  // The threshold of SpeakerRecognition.verify_batch.
  threshold: 0.25,
  async convert(weights, { file, features, findSibling }) {
    if (features) throw new InputError("--features is not for SpeechBrain's weights");
    const [[channels, mels], [bottleneck], [embeddingSize]] = ['blocks.0.conv', 'asp.tdnn.conv', 'fc'].map(
      (layer) => shapeOf(weights, `${layer}.conv.weight`, 3, file),
    );
    requireValues(weights, channels * (channels + bottleneck + embeddingSize), `${channels}-channel ECAPA-TDNN`, file);
    const hyperparams = await findSibling(HYPERPARAMS);
    if (!hyperparams)
      note(`there is no ${HYPERPARAMS}, so the features are those of SpeechBrain's VoxCeleb recipe`);
    const frontend = { mels, ...(hyperparams && readHyperparams(hyperparams)) };
    return { weights, frontend, model: { channels, bottleneck, embeddingSize } };
  },
};

function exportObstacle({ frontend, model }: ModelConfig): string | undefined {
  if (model.name !== 'ecapa-tdnn') return `its network is ${model.name}, not ecapa-tdnn`;
  if (model.stem) return 'its network has a stem';
  if (model.companion) return 'it has a companion';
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
  const obstacle = exportObstacle(config);
  if (obstacle) throw new InputError(`${source}: SpeechBrain cannot run this model: ${obstacle}`);
  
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
