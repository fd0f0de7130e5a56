// The CAM++ and ResNet-34 checkpoints of 3D-Speaker and WeSpeaker, which name their layers alike.
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { note } from '../../core/log.js';
import type { Weights } from '../weights.js';
import { type CheckpointSource, requireValues, shapeOf, type Toolkit } from './toolkit.js';

/** Applied in turn to each name. */
type Renaming = [RegExp, string | ((match: string, ...groups: string[]) => string)][];

/** WeSpeaker saves the classifier of its training beside the network. */
const CLASSIFIER = /^projection\./;

const renamed = (tensors: Weights, rules: Renaming): Weights =>
  Object.fromEntries(
    Object.entries(tensors)
      .filter(([name]) => !CLASSIFIER.test(name))
      .map(([name, array]) => [rules.reduce((text, [from, to]) => text.replace(from, to as string), name), array]),
  );

const RESIDUAL: Renaming = [
  [/\blayer(\d)\.(\d+)\.(conv|bn)([12])\./, (_, stage, block, kind, which) => `stages.${Number(stage) - 1}.${block}.${which === '1' ? 'first' : 'second'}.${kind}.`],
  [/\blayer(\d)\.(\d+)\.shortcut\.([01])\./, (_, stage, block, part) => `stages.${Number(stage) - 1}.${block}.shortcut.${part === '0' ? 'conv' : 'bn'}.`],
  [/\b(conv|bn)1\./, 'stem.$1.'],
  [/\b(conv|bn)2\./, 'out.$1.'],
  [/\.bn\./, '.norm.'],
];

const DENSE: Renaming = [
  [/^xvector\./, ''],
  [/^block(\d)\.tdnnd(\d+)/, (_, block, layer) => `blocks.${Number(block) - 1}.${Number(layer) - 1}`],
  [/^transit(\d)/, (_, block) => `blocks.${Number(block) - 1}.transit`],
  [/cam_layer\.linear_local/, 'local.conv'],
  [/cam_layer\.linear1/, 'squeeze.conv'],
  [/cam_layer\.linear2/, 'gate.conv'],
  [/nonlinear1\.batchnorm/, 'bottleneck.norm'],
  [/nonlinear2\.batchnorm/, 'local.norm'],
  [/\blinear1\b/, 'bottleneck.conv'],
  [/[._]nonlinear\.batchnorm/, '.norm'],
  [/\.linear\./, '.conv.'],
];

/** The weights do not say which toolkit's features they were trained on. */
function featuresOf(tensors: Weights, { file, features }: CheckpointSource, defaultName: string): string {
  if (features === 'sherpa') return 'kaldi';
  if (features) return features;
  const isWeSpeakers = path.basename(file).startsWith('avg_model') || Object.keys(tensors).some((name) => CLASSIFIER.test(name));
  const name = isWeSpeakers ? 'wespeaker' : defaultName;
  note(`taking the features of ${name} for ${path.basename(file)}; import --features names others`);
  return name;
}

export const campplusCheckpoint: Toolkit = {
  network: 'CAM++',
  markerKey: 'xvector.tdnn.linear.',
  threshold: 0.33,
  async convert(tensors, source) {
    const [[channels, inputs], [size]] = ['tdnn', 'dense'].map((layer) =>
      shapeOf(tensors, `xvector.${layer}.linear.weight`, 3, source.file),
    );
    requireValues(tensors, 100 * channels ** 2 + size ** 2 / 8, `${channels}-channel CAM++`, source.file);
    const identity = Float32Array.from({ length: size * size }, (_, i) => Number(i % (size + 1) === 0));
    return {
      weights: {
        ...renamed(tensors, [...DENSE, ...RESIDUAL]),
        'fc.conv.weight': { shape: [size, size, 1], data: identity },
        'fc.conv.bias': { shape: [size], data: new Float32Array(size) },
      },
      frontend: { name: featuresOf(tensors, source, '3d-speaker'), mels: (32 * inputs) / channels },
      model: { name: 'campplus', channels, embeddingSize: size },
    };
  },
};

export const resnetCheckpoint: Toolkit = {
  network: "WeSpeaker's ResNet-34",
  markerKey: 'seg_1.',
  threshold: 0.5,
  async convert(tensors, source) {
    const { file } = source;
    if (tensors['seg_2.weight']) throw new InputError(`${file}: a second embedding layer (two_emb_layer) is not supported`);
    const [[width], [size, inputs]] = [shapeOf(tensors, 'conv1.weight', 4, file), shapeOf(tensors, 'seg_1.weight', 2, file)];
    requireValues(tensors, 1_000 * width ** 2, `${8 * width}-channel ResNet-34`, file);
    const weights = renamed(tensors, [...RESIDUAL, [/^seg_1/, 'fc.conv']]);
    weights['fc.conv.weight'] = { ...weights['fc.conv.weight'], shape: [size, inputs, 1] };
    return {
      weights,
      frontend: { name: featuresOf(tensors, source, 'wespeaker'), mels: inputs / (2 * width) },
      model: { name: 'resnet34-wespeaker', channels: 8 * width, embeddingSize: size },
    };
  },
};
