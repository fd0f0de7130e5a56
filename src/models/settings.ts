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

const FRONTEND_KEYS = {
  name: z.string().default('fbank'),
  mels: MELS.default(80),
  hopSamples: HOP_SAMPLES.default(160),
  mfccs: count.default(40),
  melSampleRate: count.min(4_000).default(SAMPLE_RATE),
  rms: positive.nullable().default(0.1),
  subtractMean: z.boolean().default(true),
  frozen: z.boolean().optional(),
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

const MODEL_KEYS = {
  name: z.string().default('ecapa-tdnn'),
  channels: count.multipleOf(8).default(512),
  embeddingSize: count.min(2).default(192),
  bottleneck: count.default(128),
  companion: section({
    model: z.lazy((): z.ZodType => model),
    subtractMean: z.boolean(),
    ownSize: count,
  }).optional(),
  spoofHead: z.boolean().default(false),
  spoofLayers: z.boolean().optional(),
  softplus: z.boolean().optional(),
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
