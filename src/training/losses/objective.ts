// The weighted sum of a recipe's losses, itself a loss.
import * as tf from '@tensorflow/tfjs';
import type { LossSettings, Recipe } from '../recipe/recipe.js';
import { aamLoss } from './aam.js';
import { fakePairs, type Loss } from './loss.js';
import { spoofLoss } from './spoof.js';
import { supconLoss } from './supcon.js';
import { tripletLoss } from './triplet.js';

function createLoss(settings: LossSettings, context: Parameters<typeof aamLoss>[1]): Loss {
  switch (settings.name) {
    case 'triplet':
      return tripletLoss(settings);
    case 'supcon':
      return supconLoss(settings);
    case 'aam':
      return aamLoss(settings, context);
  }
}

export function createObjective(
  { losses, model, deepfake }: Pick<Recipe, 'losses' | 'model' | 'deepfake'>,
  voices: number,
): Loss {
  const terms = losses.map((settings, i) => {
    const name = `loss${i}`;
    const loss = createLoss(settings, { name, voices, embeddingSize: model.embeddingSize });
    return { prefix: `${name}.`, weight: settings.weight, loss };
  });
  if (deepfake) {
    // The sampler has already chosen the fakes; only `hard` mining narrows them further.
    const mining = deepfake.mining === 'hard' ? 'hard' : 'random';
    const triplets = tripletLoss(
      { mining, margin: deepfake.margin, negatives: Infinity, warmup: 0 },
      fakePairs,
    );
    terms.push(
      { prefix: 'deepfake.', weight: deepfake.weight, loss: triplets },
      { prefix: 'spoof.', weight: deepfake.spoofWeight, loss: spoofLoss },
    );
  }
  return {
    weights: terms.flatMap(({ loss }) => loss.weights ?? []),
    feed: (batch) =>
      Object.fromEntries(
        terms.flatMap(({ prefix, loss }) =>
          Object.entries(loss.feed(batch)).map(([key, value]) => [prefix + key, value]),
        ),
      ),
    compute: (outputs, fed, scope) =>
      terms
        .map(({ prefix, weight, loss }) => {
          const own = Object.entries(fed).filter(([key]) => key.startsWith(prefix));
          const inputs = Object.fromEntries(
            own.map(([key, value]) => [key.slice(prefix.length), value]),
          );
          return tf.mul(loss.compute(outputs, inputs, scope), weight);
        })
        .reduce((sum, term) => tf.add(sum, term)),
  };
}
