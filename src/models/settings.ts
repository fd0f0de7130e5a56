// The `frontend` and `model` sections of a recipe: the keys that all have, and their entries' own.
import { z } from 'zod';
import { SAMPLE_RATE } from '../audio/limits.js';
import { count, namedSection, positive, section } from '../formats/text/settings.js';
import { BACKBONES } from './backbones/table.js';
import type { FrontendConfig, NetworkConfig } from '../inference/model-config.js';
import { HOP_SAMPLES, MELS } from './frontends/spectral.js';
import { FRONTENDS, isEncoder } from './frontends/table.js';

/** A section as it is written, which may hold the options of a plug-in's entry. */
type Written<Config> = Partial<Config> | (Partial<Config> & Record<string, unknown>);

export const FRONTEND_KEYS = {
  name: z.string().default('fbank').describe("One of the front ends above, or a plug-in's."),
  mels: MELS.default(80).describe(
    'Mel filters. `--frontend` resets this and the hop when it changes the name.',
  ),
  hopSamples: HOP_SAMPLES.default(160).describe(
    'Samples between frames. The window is 400 samples.',
  ),
  mfccs: count.default(40).describe('The cepstral coefficients that `mfcc` keeps.'),
  melSampleRate: count
    .min(4_000)
    .default(SAMPLE_RATE)
    .describe('The rate that the mel filters are laid out for. Audio is always 16 kHz.'),
  rms: positive
    .nullable()
    .default(0.1)
    .describe('The level that each clip is scaled to. `null` leaves the level alone.'),
  subtractMean: z
    .boolean()
    .default(true)
    .describe("Removes each feature's mean over the clip, and with it the microphone's colour."),
  frozen: z
    .boolean()
    .optional()
    .describe('Leaves the weights of a self-supervised front end as they are.'),
};

export const frontend = namedSection<FrontendConfig, Written<FrontendConfig>>(
  ({ name = 'fbank', ...given }) => {
    const entry = FRONTENDS.find(name);
    if (!entry) return FRONTENDS.unknown(name);
    const keys = { ...FRONTEND_KEYS, ...entry.options };
    if (['layers', 'weights', 'depth'].some((key) => key in given && !(key in keys)))
      return `layers, depth and weights are for ${FRONTENDS.names.filter(isEncoder).join(', ')} only`;
    return (
      section(keys)
        .refine(({ mels, mfccs }) => name !== 'mfcc' || mfccs <= mels, 'mfccs cannot exceed mels')
        // --frozen goes with any front end, and means nothing to one without weights.
        .transform((all) => {
          if (!entry.encoder) delete all.frozen;
          return all;
        })
    );
  },
);

export const MODEL_KEYS = {
  name: z.string().default('ecapa-tdnn').describe("One of the networks above, or a plug-in's."),
  channels: count
    .multipleOf(8)
    .default(512)
    .describe(
      'The width of the network, which `statistics` ignores. An ECAPA-TDNN of 512 channels on 80 features has 6,194,048 parameters.',
    ),
  embeddingSize: count.min(2).default(192).describe('The length of an embedding.'),
  bottleneck: count
    .default(128)
    .describe('The width of squeeze-and-excitation and of the attention.'),
  companion: section({
    model: z.lazy((): z.ZodType => model),
    subtractMean: z.boolean(),
    ownSize: count,
  })
    .optional()
    .describe('Set by voxmetric in a model that has a companion.'),
  spoofHead: z.boolean().default(false).describe('Set by voxmetric, from the `deepfake` section.'),
  spoofLayers: z.boolean().optional().describe('Set by voxmetric, from `deepfake.head`.'),
  spoofFitted: z.boolean().optional().describe('Set by voxmetric, from `deepfake.channels`.'),
  softplus: z
    .boolean()
    .optional()
    .describe(
      'Puts Softplus after the last layer, for voice attributes. It switches `whitening` off.',
    ),
};

/** The keys that do not depend on the entry. */
export const COMMON_KEYS = Object.keys({ ...FRONTEND_KEYS, ...MODEL_KEYS });

export const model = namedSection<NetworkConfig, Written<NetworkConfig>>(
  ({ name = 'ecapa-tdnn' }) => {
    const entry = BACKBONES.find(name);
    if (!entry) return BACKBONES.unknown(name);
    return section({ ...MODEL_KEYS, ...entry.options }).transform(({ softplus, ...rest }) => ({
      ...rest,
      ...(softplus && { softplus }),
    }));
  },
);
