// The `optimizer` section of a recipe.
import { z } from 'zod';
import { count, fraction, nonNegative, positive, section } from '../../formats/text/settings.js';

export const optimizer = section({
  name: z
    .enum(['adam', 'adamw', 'muon', 'sgd'])
    .default('adamw')
    .describe(
      '`adam` adds weight decay to the gradient, and `adamw` applies it to the weights. `sgd` has a Nesterov momentum of 0.9.',
    ),
  amsgrad: z.boolean().default(false).describe('Uses the AMSGrad variant of Adam.'),
  learningRate: positive.default(0.001).describe('The peak learning rate.'),
  weightDecay: nonNegative.default(0.01).describe('The weight decay.'),
  clipNorm: nonNegative
    .default(5)
    .describe('The largest norm of a gradient. 0 switches clipping off.'),
  schedule: z
    .enum(['cosine', 'constant', 'exponential', 'cyclic'])
    .default('cosine')
    .describe('How the learning rate changes after the warm-up.'),
  finalRate: positive
    .nullable()
    .default(null)
    .describe(
      'The last learning rate. Without it, the `exponential` schedule ends at a hundredth of the peak, and `cosine` at 0.',
    ),
  cycles: count
    .default(1)
    .describe('Triangles of the `cyclic` schedule. Each is half as high as the one before.'),
  warmup: fraction
    .default(0.05)
    .describe('The share of the run in which the learning rate rises to its peak.'),
  averaging: fraction
    .lt(1)
    .default(0)
    .describe(
      'The decay of a moving average of the weights, which is then what is validated and kept. 0 switches it off.',
    ),
  freeze: z.array(z.string().min(1)).default([]).describe('Layers to freeze.'),
  only: z
    .array(z.string().min(1))
    .min(1)
    .nullable()
    .default(null)
    .describe('The only layers to train. Without it, all are trained.'),
  freezeStatistics: z
    .boolean()
    .default(false)
    .describe('Makes every batch norm use and keep its stored statistics.'),
  learningRates: z
    .record(z.string().min(1), positive)
    .default({})
    .describe('Learning rates of chosen layers, by their names.'),
})
  .prefault({})
  .describe('How the weights are updated.');
