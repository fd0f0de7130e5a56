// Recipes: how to train. docs/recipes.md explains each key.
import { z } from 'zod';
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

export const RECIPE_VERSION = 1;

/** The `deepfake` section decides the spoof head, whatever head the starting model had. */
function withSpoofHead(
  network: NetworkConfig,
  deepfake: { head: string } | null,
): NetworkConfig & { spoofHead: boolean } {
  const result = { ...network, spoofHead: deepfake !== null };
  delete result.spoofLayers;
  return deepfake?.head === 'layers' ? { ...result, spoofLayers: true } : result;
}

const schema = section({
  version: z.int().default(RECIPE_VERSION),
  seed: z.int().nonnegative().default(1),
  frontend: frontend.prefault({}),
  model: model.prefault({}),
  losses: z.array(loss).prefault([{ name: 'aam' }]),
  deepfake: section({
    mining: z.enum(DEEPFAKE_MINING_MODES).default('random'),
    share: positive.max(1).default(0.5),
    margin: nonNegative.default(0.2),
    weight: nonNegative.default(1),
    spoofWeight: positive.default(1),
    vocoded: z.enum(['negative', 'positive']).default('negative'),
    leaveOut: z.array(z.string()).default([]),
    head: z.enum(['pooled', 'layers']).default('pooled'),
    genuine: z.array(z.string().min(1)).default([]),
    genuineClips: count.default(1_000),
  })
    .nullable()
    .default(null),
  batch: section({
    speakers: count.min(2).default(32),
    clips: count.default(2),
    cropSeconds: z.number().min(0.3).max(60).default(2),
    balance: fraction.default(1),
    groupBy: z.string().min(1).nullable().default(null),
    accumulation: count.default(1),
    chunkClips: count.min(2).nullable().default(null),
    cacheFeatures: z.boolean().default(false),
    cacheSeconds: z.number().min(0.5).nullable().default(null),
    cacheVersions: count.nullable().default(null),
  }).prefault({}),
  steps: count.nullable().default(null),
  epochs: count.default(25),
  optimizer: section({
    name: z.enum(['adam', 'adamw', 'muon', 'sgd']).default('adamw'),
    amsgrad: z.boolean().default(false),
    learningRate: positive.default(0.001),
    weightDecay: nonNegative.default(0.01),
    clipNorm: nonNegative.default(5),
    schedule: z.enum(['cosine', 'constant', 'exponential', 'cyclic']).default('cosine'),
    finalRate: positive.nullable().default(null),
    cycles: count.default(1),
    warmup: fraction.default(0.05),
    averaging: fraction.lt(1).default(0),
    freeze: z.array(z.string().min(1)).default([]),
    only: z.array(z.string().min(1)).min(1).nullable().default(null),
    freezeStatistics: z.boolean().default(false),
    learningRates: z.record(z.string().min(1), positive).default({}),
  }).prefault({}),
  precision: z.enum(PRECISIONS).default('fp32'),
  augment,
  vad: z.boolean().default(true),
  whitening: positive.nullable().default(null),
  flattening: nonNegative.max(0.5).default(0),
  lda: fraction.lt(1).default(0),
  companion: section({ model: z.string().min(1), share: positive.lt(1).default(0.5) })
    .nullable()
    .default(null),
  validation: section({
    everyEpochs: count.nullable().default(null),
    maxClips: count.min(4).default(2_000),
    augment: z.boolean().default(false),
  }).prefault({}),
  checkpointEvery: count.default(200),
})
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
