// The sizes of a wav2vec 2.0, HuBERT or WavLM, from its config.json, and the names of its weights.
import { z } from 'zod';
import { InputError } from '../../../core/errors.js';
import { count, positive, validate } from '../../../formats/text/settings.js';
import type { EncoderShape } from '../../../inference/model-config.js';

const counts = z.array(count.max(4_096)).min(1).max(16);

/** The keys that matter, with the values of the Base models. */
const KEYS = {
  hidden_size: count.max(8_192).default(768),
  num_hidden_layers: count.max(128).default(12),
  num_attention_heads: count.default(12),
  intermediate_size: count.max(32_768).default(3_072),
  hidden_act: z.literal('gelu').default('gelu'),
  feat_extract_activation: z.literal('gelu').default('gelu'),
  feat_extract_norm: z.enum(['group', 'layer']).default('group'),
  do_stable_layer_norm: z.boolean().default(false),
  layer_norm_eps: positive.default(1e-5),
  conv_dim: counts.default([512, 512, 512, 512, 512, 512, 512]),
  conv_kernel: counts.default([10, 3, 3, 3, 3, 2, 2]),
  conv_stride: counts.default([5, 2, 2, 2, 2, 2, 2]),
  conv_bias: z.boolean().default(false),
  num_conv_pos_embeddings: count.max(1_024).default(128),
  num_conv_pos_embedding_groups: count.default(16),
  feat_proj_layer_norm: z.boolean().optional(),
  conv_pos_batch_norm: z.literal(false).optional(),
  /** From preprocessor_config.json: whether the waveform is standardised. By default, in Large models. */
  do_normalize: z.boolean().optional(),
};

export type Shape = EncoderShape & z.output<z.ZodObject<typeof KEYS>>;

const LARGE = {
  hidden_size: 1_024,
  num_hidden_layers: 24,
  num_attention_heads: 16,
  intermediate_size: 4_096,
  feat_extract_norm: 'layer',
  do_stable_layer_norm: true,
};

/** With no `config`, the name's ending says whether it is a Base or a Large model. */
export function readShape<Own extends z.ZodRawShape>(
  family: string,
  own: Own,
  config: unknown,
  name: string,
  source: string,
): Shape & z.output<z.ZodObject<Own>> {
  const { model_type: type = family } = (config ?? {}) as { model_type?: unknown };
  if (type !== family)
    throw new InputError(
      `${source}: this is a model of the type ${JSON.stringify(type)}, which --frontend ${name} does not take`,
    );
  const given = config ?? (name.endsWith('large') ? LARGE : {});
  const read = validate(z.object(KEYS), given, source);
  if ([read.conv_kernel, read.conv_stride].some(({ length }) => length !== read.conv_dim.length))
    throw new InputError(`${source}: conv_dim, conv_kernel and conv_stride must be equally long`);
  if (
    [read.num_attention_heads, read.num_conv_pos_embedding_groups].some(
      (parts) => read.hidden_size % parts !== 0,
    )
  )
    throw new InputError(
      `${source}: hidden_size must be a multiple of the heads and of the groups`,
    );
  let [windowSamples, hopSamples] = [1, 1];
  for (const [i, taps] of read.conv_kernel.entries()) {
    windowSamples += (taps - 1) * hopSamples;
    hopSamples *= read.conv_stride[i];
  }
  const sizes = {
    width: read.hidden_size,
    layers: read.num_hidden_layers,
    windowSamples,
    hopSamples,
  };
  const shape: Shape & { model_type: string } = { ...sizes, model_type: family, ...read };
  return Object.assign(shape, validate(z.object(own), given, source));
}

/** Our name for a weight of the checkpoint, or undefined for one that features do not need. */
export function renameWeight(key: string): string | undefined {
  const name = key
    .replace(/^(wavlm|wav2vec2|hubert)\./, '')
    .replace('parametrizations.weight.original0', 'weight_g')
    .replace('parametrizations.weight.original1', 'weight_v');
  // The rest serves pre-training, or is the head of some other task.
  return /^(feature_extractor|feature_projection|encoder)\./.test(name) ? name : undefined;
}
