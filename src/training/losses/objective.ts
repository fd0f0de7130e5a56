// The weighted sum of a recipe's losses, itself a loss.
import * as tf from '@tensorflow/tfjs';
import { InputError } from '../../core/errors.js';
import type { Scope } from '../../models/layers.js';
import { deepfakeMiner, type DeepfakeMining } from '../mining/deepfake.js';
import type { Miner } from '../mining/miner.js';
import { fakePairs } from '../mining/pairs.js';
import type { Loss, LossInputs } from './loss.js';
import { type LossSettings, minerOf } from './settings.js';
import { spoofLoss } from './spoof.js';
import { LOSSES } from './table.js';
import { tripletLoss } from './triplet.js';

/** The parts of a recipe that define the objective. */
interface ObjectiveSettings {
  losses: LossSettings[];
  model: { embeddingSize: number; spoofLayers?: boolean };
  deepfake: { mining: DeepfakeMining; margin: number; weight: number; spoofWeight: number } | null;
}

export interface Objective extends Omit<Loss, 'compute'> {
  /** `onMined` is called with the value of each loss that has a miner, which is 0 if the miner found nothing. */
  compute(
    outputs: LossInputs,
    fed: Record<string, tf.Tensor>,
    scope: Scope,
    onMined?: (value: tf.Tensor) => void,
  ): tf.Tensor;
}

export function createObjective(
  { losses, model, deepfake }: ObjectiveSettings,
  numClasses: number,
): Objective {
  const terms = losses.map((settings, i) => {
    const name = `loss${i}`;
    const miner = minerOf(settings) as Miner;
    const context = { name, voices: numClasses, embeddingSize: model.embeddingSize, miner };
    const loss = LOSSES.get(settings.name).create(settings, context);
    const misnamed = loss.weights?.find((weight) => !weight.name.startsWith(`${name}.`));
    if (misnamed)
      throw new InputError(
        `the loss ${settings.name} must start the name of its weight ${misnamed.name} with the context's name and a dot`,
      );
    return { prefix: `${name}.`, weight: settings.weight, loss, hasMiner: Boolean(miner) };
  });
  if (deepfake) {
    const { mining, margin } = deepfake;
    const triplets = tripletLoss(margin, deepfakeMiner(mining, margin), fakePairs);
    if (deepfake.weight > 0)
      terms.push({ prefix: 'deepfake.', weight: deepfake.weight, loss: triplets, hasMiner: true });
    terms.push({
      prefix: 'spoof.',
      weight: deepfake.spoofWeight,
      loss: spoofLoss(model.spoofLayers),
      hasMiner: false,
    });
  }
  return {
    weights: terms.flatMap(({ loss }) => loss.weights ?? []),
    feed: (batch) =>
      Object.fromEntries(
        terms.flatMap(({ prefix, loss }) =>
          Object.entries(loss.feed(batch)).map(([key, value]) => [prefix + key, value]),
        ),
      ),
    compute: (outputs, fed, scope, onMined) =>
      terms
        .map(({ prefix, weight, loss, hasMiner }) => {
          const own = Object.entries(fed).filter(([key]) => key.startsWith(prefix));
          const inputs = Object.fromEntries(
            own.map(([key, value]) => [key.slice(prefix.length), value]),
          );
          const value = loss.compute(outputs, inputs, scope);
          if (value.rank !== 0)
            throw new InputError(`a loss must give a scalar, not a tensor of [${value.shape}]`);
          if (hasMiner) onMined?.(value);
          return tf.mul(value, weight);
        })
        .reduce((sum, term) => tf.add(sum, term)),
  };
}
