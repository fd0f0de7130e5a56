// The `batch` section of a recipe.
import { z } from 'zod';
import { count, fraction, nonNegative, section } from '../../formats/text/settings.js';

export const batch = section({
  speakers: count.min(2).default(32).describe('Speakers in a batch.'),
  clips: count
    .default(2)
    .describe('Clips of each speaker, from different sessions where possible.'),
  cropSeconds: z
    .number()
    .min(0.3)
    .max(60)
    .default(2)
    .describe('The length of a random crop. Shorter clips are repeated, never padded.'),
  balance: fraction
    .default(1)
    .describe('1 draws all speakers equally often, and 0 in proportion to their clips.'),
  datasetWeights: z
    .array(nonNegative)
    .min(1)
    .nullable()
    .default(null)
    .describe(
      'A weight for each `--dataset`, in their order: its share of the speakers that are drawn. One with 0 only validates. Without weights, all speakers are drawn as if of one corpus.',
    ),
  groupBy: z
    .string()
    .min(1)
    .nullable()
    .default(null)
    .describe(
      'A column of the manifest, such as `corpus`. Each batch is drawn from one of its values, so that the microphone is no cue.',
    ),
  accumulation: count
    .default(1)
    .describe('Batches whose gradients are averaged in a step. The loss sees each batch alone.'),
  chunkClips: count
    .min(2)
    .nullable()
    .default(null)
    .describe(
      'The most clips that go through the network at once. The loss still sees the whole batch.',
    ),
  cacheFeatures: z
    .boolean()
    .default(false)
    .describe("Keeps a frozen front end's features on disk, instead of augmenting the audio."),
  cacheSeconds: z
    .number()
    .min(0.5)
    .nullable()
    .default(null)
    .describe(
      'The length that is cached, from the middle of each clip. Without it, whole clips are cached.',
    ),
  cacheVersions: count
    .nullable()
    .default(null)
    .describe(
      'Freezes all layers below the pooling, and keeps the pooled statistics on disk for this many crops of each clip: a plain one, then augmented ones.',
    ),
})
  .prefault({})
  .describe('What a batch holds.');
