// The `validation` section of a recipe.
import { z } from 'zod';
import { count, section } from '../../formats/text/settings.js';

export const validation = section({
  everyEpochs: count
    .nullable()
    .default(null)
    .describe(
      'Epochs between validations. Without it, a run validates after each quarter of its steps, or after every 50 steps if that is less often, and at its end. With `patience`, a twentieth takes the place of the quarter.',
    ),
  patience: count
    .nullable()
    .default(null)
    .describe('Stops the run after this many validations in a row that do not lower the EER.'),
  required: z
    .boolean()
    .default(true)
    .describe(
      'Refuses to change the embeddings of an `--init` model where too few speakers are held out to show whether that helps.',
    ),
  maxClips: count.min(4).default(2_000).describe('The most clips that a validation embeds.'),
  augment: z
    .boolean()
    .default(false)
    .describe('Chooses the best weights by the mean of the clean EER and that of augmented clips.'),
})
  .prefault({})
  .describe('How the weights to keep are chosen.');
