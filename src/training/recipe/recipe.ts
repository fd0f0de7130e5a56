// Recipes: how to train. docs/reference/recipe-keys.md is generated from the descriptions.
import { z } from 'zod';
import { CHANNEL_KINDS } from '../../audio/augment/channel-names.js';
import { PRECISIONS } from '../../tracer/precision.js';
import {
  nonNegative,
  count,
  positive,
  section,
  fraction,
  validate,
} from '../../formats/text/settings.js';
import type { ModelConfig, NetworkConfig } from '../../inference/model-config.js';
import { isEncoder } from '../../models/frontends/table.js';
import { frontend, model } from '../../models/settings.js';
import { loss } from '../losses/settings.js';
import { LOSSES } from '../losses/table.js';
import { DEEPFAKE_MINING_MODES } from '../mining/deepfake.js';
import { augment } from './augment-settings.js';
import { batch } from './batch-settings.js';
import { optimizer } from './optimizer-settings.js';
import { validation } from './validation-settings.js';

export const RECIPE_VERSION = 1;

/** The `deepfake` section decides the spoof head, whatever head the starting model had. */
function withSpoofHead(
  network: NetworkConfig,
  deepfake: { head: string } | null,
): NetworkConfig & { spoofHead: boolean } {
  const result = { ...network, spoofHead: deepfake !== null };
  delete result.spoofLayers;
  delete result.spoofFitted;
  return deepfake?.head === 'layers' ? { ...result, spoofLayers: true } : result;
}

export const RECIPE_KEYS = {
  version: z.int().default(RECIPE_VERSION).describe('The version of the recipe format.'),
  seed: z
    .int()
    .nonnegative()
    .default(1)
    .describe('The random seed of the initial weights, the batches and the augmentation.'),
  frontend: frontend.prefault({}).describe('How a waveform becomes features.'),
  model: model.prefault({}).describe('The network that turns features into an embedding.'),
  lastLayer: z
    .enum(['random', 'identity'])
    .default('random')
    .describe(
      'How the last, linear layer of a new model starts. The identity, with `fc` in `optimizer.freeze`, ends CAM++ at its batch norm as published.',
    ),
  losses: z
    .array(loss)
    .prefault([{ name: 'aam' }])
    .describe(
      'A list of losses, which are summed by their weights. The default is `aam` alone. The list may be empty for a data set with fakes.',
    ),
  deepfake: section({
    mining: z
      .enum(DEEPFAKE_MINING_MODES)
      .default('random')
      .describe('Which fake is the negative of a deepfake triplet.'),
    share: positive.max(1).default(0.5).describe('Fakes in a batch, for each speaker in it.'),
    margin: nonNegative.default(0.2).describe('The margin of the deepfake triplets.'),
    weight: nonNegative
      .default(1)
      .describe('The weight of the deepfake triplets in the total loss.'),
    spoofWeight: positive.default(1).describe("The weight of the spoof head's loss."),
    vocoded: z
      .enum(['negative', 'positive'])
      .default('negative')
      .describe("`positive` counts vocoded speech as the speaker's own, in evaluation too."),
    leaveOut: z
      .array(z.string())
      .default([])
      .describe('Spoofing methods to keep out of training and validation.'),
    head: z
      .enum(['pooled', 'layers'])
      .default('pooled')
      .describe(
        'The head that learns during the steps. `pooled` reads the pooled statistics, and `layers` the means and deviations of several layers.',
      ),
    channels: z
      .array(z.enum(CHANNEL_KINDS))
      .nullable()
      .default([...CHANNEL_KINDS])
      .describe(
        'After the steps, the head is fitted anew and calibrated, with genuine clips and fakes passed through these kinds of channel. `null` keeps the head of the steps, which can then find a fake, but never clear a recording.',
      ),
    headClips: count
      .default(1_000)
      .describe(
        'At most so many genuine clips, and as many fakes, go into that fit. Fewer go through more channels each.',
      ),
    genuine: z
      .array(z.string().min(1))
      .default([])
      .describe('Other data sets whose genuine clips and validation trials join the run.'),
    genuineClips: count
      .default(1_000)
      .describe('How many training clips of each of those data sets join.'),
  })
    .nullable()
    .default(null)
    .describe('Training on fakes. This section applies only to a data set that has some.'),
  batch,
  steps: count
    .nullable()
    .default(null)
    .describe('The length of the run in steps. It overrides `epochs`.'),
  epochs: count
    .default(25)
    .describe('The length of the run in epochs. An epoch draws as many crops as there are clips.'),
  optimizer,
  precision: z
    .enum(PRECISIONS)
    .optional()
    .describe(
      'The numeric type of training. By default it is `bf16` on GPUs that have it, and else `fp32`. `int8` and `switchback` are for a CPU.',
    ),
  augment,
  vad: z
    .boolean()
    .default(true)
    .describe(
      'Takes crops and validation clips from speech alone, as the voice activity detector finds it.',
    ),
  whitening: positive
    .nullable()
    .default(null)
    .describe(
      'Within-speaker covariance normalisation, which is folded into the last layer after training. The value is added to each variance, in units of their mean.',
    ),
  flattening: nonNegative
    .max(0.5)
    .default(0)
    .describe(
      'After `whitening`, divides each principal direction of the embeddings by this power of its variance. Training on few speakers gives too much weight to the directions that separate them.',
    ),
  lda: fraction
    .lt(1)
    .default(0)
    .describe(
      "With `whitening`, gives this share of the embedding to a linear discriminant analysis of the last layer's inputs, which separate new speakers better than its outputs do. The embedding keeps its size. It is left out beyond 1,024 inputs, which for ECAPA-TDNN is 168 channels.",
    ),
  companion: section({
    model: z.string().min(1).describe('A run folder, or the name of a model.'),
    share: positive.lt(1).default(0.5).describe("The companion's share of a score."),
  })
    .nullable()
    .default(null)
    .describe(
      'A finished model that joins the trained one when the run ends. There is none by default.',
    ),
  validation,
  checkpointEvery: count.default(200).describe('Steps between checkpoints.'),
};

const schema = section(RECIPE_KEYS)
  .refine(
    ({ losses, deepfake }) => losses.length > 0 || deepfake,
    'losses must not be empty, unless the data set has fakes',
  )
  .refine(
    ({ batch }) => !batch.cacheFeatures || !batch.cacheVersions,
    'batch.cacheFeatures and batch.cacheVersions do not go together',
  )
  .refine(
    ({ batch, losses, deepfake }) =>
      batch.clips > 1 ||
      (!deepfake && losses.every(({ name }) => LOSSES.find(name)?.needsPairs === false)),
    'batch.clips must be at least 2 for triplets, supcon and other losses on pairs',
  )
  .refine(
    ({ losses, deepfake }) => !deepfake || !losses.some((loss) => loss.mining === 'hard-offline'),
    'with fakes, offline mining is set by deepfake.mining, not by the triplet loss',
  )
  .refine(
    ({ batch, frontend }) => !batch.cacheFeatures || frontend.frozen,
    'batch.cacheFeatures needs a frozen self-supervised front end',
  )
  .refine(
    ({ losses }) => losses.filter(({ name }) => name === 'distill').length < 2,
    'a run takes one teacher',
  )
  .refine(
    ({ companion, frontend, model, deepfake, optimizer, batch }) =>
      !companion ||
      !(
        isEncoder(frontend.name) ||
        model.softplus ||
        deepfake ||
        optimizer.freeze.length > 0 ||
        optimizer.only ||
        batch.cacheVersions
      ),
    'a companion joins a model on spectral features, in a run without Softplus, fakes or frozen layers; set companion to null, and add those by fine-tuning',
  )
  .transform((recipe) => ({
    ...recipe,
    // Whitening is folded into the last layer, which must be linear for that.
    whitening: recipe.model.softplus ? null : recipe.whitening,
    model: withSpoofHead(recipe.model, recipe.deepfake),
  }));

export type Recipe = z.output<typeof schema>;
export type RecipeInput = z.input<typeof schema>;
export type DeepfakeSettings = NonNullable<Recipe['deepfake']>;

export const modelConfigOf = ({ frontend, model }: Recipe): ModelConfig => ({ frontend, model });

export const parseRecipe = (recipe: unknown, source: string): Recipe =>
  validate(schema, recipe, source);
