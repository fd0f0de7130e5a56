// The `frontend` and `model` sections of a recipe, which make a `ModelConfig`.
import { z } from 'zod';
import { SAMPLE_RATE } from '../audio/limits.js';
import { count, positive, section } from '../formats/text/settings.js';
import {
  ARCHITECTURES,
  ENCODERS,
  type FrontendConfig,
  FRONTENDS,
  isEncoder,
  type NetworkConfig,
} from './config.js';

export const frontend = section({
  name: z.enum(FRONTENDS).default('fbank'),
  mels: count.max(256).optional(),
  mfccs: count.default(40),
  hopSamples: count.min(40).max(400).optional(),
  melSampleRate: count.min(4_000).default(SAMPLE_RATE),
  rms: positive.nullable().default(0.1),
  subtractMean: z.boolean().default(true),
  frozen: z.boolean().optional(),
  layers: z.enum(['last', 'mix']).optional(),
  weights: z.string().min(1).optional(),
  shape: z
    .looseObject({ width: count, layers: count, windowSamples: count, hopSamples: count })
    .optional(),
})
  .refine(
    ({ name, layers, weights, shape }) => isEncoder(name) || !(layers ?? weights ?? shape),
    `layers and weights are for ${Object.keys(ENCODERS).join(' and ')} only`,
  )
  .transform(
    ({ name, mels, hopSamples, frozen, layers, weights, shape, ...rest }): FrontendConfig => ({
      name,
      mels: mels ?? (name === 'mfcc' ? 128 : 80),
      hopSamples: hopSamples ?? (name === 'mfcc' ? 200 : 160),
      ...rest,
      // sherpa-onnx takes the audio at the level that it has.
      ...(name === 'kaldi' && { rms: null }),
      ...(isEncoder(name) && {
        frozen: frozen ?? true,
        layers: layers ?? 'last',
        weights: weights ?? ENCODERS[name].weights,
      }),
      ...(shape && { shape }),
    }),
  )
  .refine(({ name, mels, mfccs }) => name !== 'mfcc' || mfccs <= mels, 'mfccs cannot exceed mels');

export const model = section({
  name: z.enum(ARCHITECTURES).default('ecapa-tdnn'),
  channels: count.multipleOf(8).optional(),
  embeddingSize: count.min(2).optional(),
  bottleneck: count.default(128),
  spoofHead: z.boolean().default(false),
  softplus: z.boolean().optional(),
}).transform(({ name, channels, embeddingSize, softplus, ...rest }): NetworkConfig => ({
  name,
  channels: channels ?? (name === 'resnet34' ? 256 : 512),
  embeddingSize: embeddingSize ?? (name === 'resnet34' ? 256 : 192),
  ...rest,
  ...(softplus && { softplus }),
}));
