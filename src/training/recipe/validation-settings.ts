// The `validation` section of a recipe.
import { z } from 'zod';
import { count, section } from '../../formats/text/settings.js';

export const validation = section({
  everyEpochs: count
    .nullable()
    .default(null)
    .describe(
      'Epochs between validations. Without it, a run validates after each quarter of its steps, or after every 50 steps if that is less often, and at its end.',
    ),
  maxClips: count.min(4).default(2_000).describe('The most clips that a validation embeds.'),
  augment: z
    .boolean()
    .default(false)
    .describe('Chooses the best weights by the mean of the clean EER and that of augmented clips.'),
})
  .prefault({})
  .describe('How the weights to keep are chosen.');
