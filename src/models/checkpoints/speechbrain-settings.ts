// SpeechBrain's hyperparams.yaml. Its tags name Python classes; here they are only ever text.
import YAML from 'yaml';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { InputError } from '../../core/errors.js';
import { readYamlDocument } from '../../formats/text/yaml.js';
import type { FrontendConfig, ModelConfig } from '../../inference/model-config.js';

const SAMPLES_PER_MILLISECOND = SAMPLE_RATE / 1000;
const MAX_REFERENCE_DEPTH = 8;

/** The settings that the weights do not show: each section's class, and the values that we compute with. */
const SUPPORTED = {
  compute_features: {
    kind: 'speechbrain.lobes.features.Fbank',
    values: {
      sample_rate: [SAMPLE_RATE],
      f_min: [0],
      f_max: [null, SAMPLE_RATE / 2],
      n_fft: [400],
      win_length: [25],
      filter_shape: ['triangular'],
      deltas: [false],
      context: [false],
      requires_grad: [false],
    },
  },
  mean_var_norm: {
    kind: 'speechbrain.processing.features.InputNormalization',
    values: { norm_type: ['sentence'], std_norm: [false], mean_norm: [true] },
  },
  embedding_model: {
    kind: 'speechbrain.lobes.models.ECAPA_TDNN.ECAPA_TDNN',
    values: { dilations: [[1, 2, 3, 4, 1]], activation: ['!name:torch.nn.ReLU'] },
  },
};

/** SpeechBrain's defaults, where they are not the supported values. */
const DEFAULTS: Record<string, unknown> = { norm_type: 'global', std_norm: true };

/** Throws unless we compute what the file describes. Returns what it says of the front end. */
export function readHyperparams(file: string): Partial<FrontendConfig> {
  const document = readYamlDocument(file);
  const resolve = (node: unknown, depth = 0): unknown => {
    if (YAML.isAlias(node)) return node.resolve(document);
    const name = YAML.isScalar(node) && node.tag === '!ref' && /^<(\w+)>$/.exec(`${node.value}`);
    if (!name || depth > MAX_REFERENCE_DEPTH) return node;
    return resolve(document.get(name[1], true) ?? node, depth + 1);
  };
  const valueOf = (section: string, key: string): unknown => {
    const parent = resolve(document.get(section, true));
    const node = resolve(YAML.isMap(parent) ? parent.get(key, true) : undefined);
    if (!YAML.isNode(node)) return DEFAULTS[key];
    return node.tag?.startsWith('!name:') ? node.tag : node.toJSON();
  };

  const mismatches: string[] = [];
  for (const [section, { kind, values }] of Object.entries(SUPPORTED)) {
    const tag = (resolve(document.get(section, true)) as YAML.Node | undefined)?.tag;
    const className = (name?: string): string | undefined => name?.split('.').at(-1);
    if (className(tag) !== className(kind)) {
      mismatches.push(`${section} is ${className(tag) ?? 'absent'}, not ${className(kind)}`);
      continue;
    }
    for (const [key, allowed] of Object.entries<unknown[]>(values)) {
      const [found, ...wanted] = [valueOf(section, key), ...allowed].map((x) => JSON.stringify(x));
      if (found !== undefined && !wanted.includes(found))
        mismatches.push(`${section}.${key} is ${found}, not ${wanted[0]}`);
    }
  }
  const hop = valueOf('compute_features', 'hop_length') ?? 10;
  const hopSamples = Math.round(Number(hop) * SAMPLES_PER_MILLISECOND);
  if (!(hopSamples >= 40 && hopSamples <= 400))
    mismatches.push(`compute_features.hop_length is ${JSON.stringify(hop)}, not from 2.5 to 25`);
  if (mismatches.length > 0)
    throw new InputError(`${file}: describes a model that is not supported: ${mismatches.join('; ')}`);
  return { hopSamples };
}

/** For SpeakerRecognition.from_hparams and EncoderClassifier.from_hparams. */
export function hyperparamsOf({ frontend, model }: ModelConfig): string {
  const { channels, bottleneck, embeddingSize } = model;
  return `compute_features: !new:${SUPPORTED.compute_features.kind}
  n_mels: ${frontend.mels}
  hop_length: ${frontend.hopSamples / SAMPLES_PER_MILLISECOND}

mean_var_norm: !new:${SUPPORTED.mean_var_norm.kind}
  norm_type: sentence
  std_norm: false

embedding_model: !new:${SUPPORTED.embedding_model.kind}
  input_size: ${frontend.mels}
  channels: [${[1, 1, 1, 1, 3].map((times) => times * channels).join(', ')}]
  attention_channels: ${bottleneck}
  se_channels: ${bottleneck}
  lin_neurons: ${embeddingSize}

# The inference classes ask for these two. The model has no classes, and no statistics of embeddings.
unused: !new:torch.nn.Identity

modules:
  compute_features: !ref <compute_features>
  mean_var_norm: !ref <mean_var_norm>
  embedding_model: !ref <embedding_model>
  classifier: !ref <unused>
  mean_var_norm_emb: !ref <unused>

pretrainer: !new:speechbrain.utils.parameter_transfer.Pretrainer
  loadables:
    embedding_model: !ref <embedding_model>
`;
}
