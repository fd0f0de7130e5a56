// The losses that a recipe sums: those that it lists, then those on fakes.
import type * as tf from '@tensorflow/tfjs';
import { InputError } from '../../core/errors.js';
import { deepfakeMiner, type DeepfakeMining } from '../mining/deepfake.js';
import type { NegativeKind } from '../mining/measures.js';
import type { MinedPairs, Miner } from '../mining/miner.js';
import { fakePairs } from '../mining/pairs.js';
import type { Loss } from './loss.js';
import { type LossSettings, minerOf } from './settings.js';
import { spoofLoss } from './spoof.js';
import { LOSSES } from './table.js';
import { tripletLoss } from './triplet.js';

/** The parts of a recipe that define the objective. */
export interface ObjectiveSettings {
  losses: LossSettings[];
  model: { embeddingSize: number; spoofLayers?: boolean };
  deepfake: { mining: DeepfakeMining; margin: number; weight: number; spoofWeight: number } | null;
}

interface Term {
  /** Starts the names of its inputs and weights. */
  prefix: string;
  /** Its name in the history. */
  column: string;
  weight: number;
  loss: Loss;
  hasMiner: boolean;
}

export type OnMined = (kind: NegativeKind, distance: tf.Tensor, choices?: MinedPairs[]) => void;

/** `onMined` is told what each miner chooses, as its loss is traced. */
export function createTerms(
  { losses, model, deepfake }: ObjectiveSettings,
  numClasses: number,
  onMined: OnMined,
): Term[] {
  const observed = (kind: NegativeKind, miner: Miner): Miner =>
    Object.assign(Object.create(miner) as Miner, {
      mine: (distance: tf.Tensor, fed: Record<string, tf.Tensor>) => {
        const choices = miner.mine(distance, fed);
        onMined(kind, distance, choices);
        return choices;
      },
    });
  const terms = losses.map((settings, i): Term => {
    const name = `loss${i}`;
    const own = minerOf(settings);
    const miner = (own && observed('negative', own)) as Miner;
    const context = { name, voices: numClasses, embeddingSize: model.embeddingSize, miner };
    const loss = LOSSES.get(settings.name).create(settings, context);
    const misnamed = loss.weights?.find((weight) => !weight.name.startsWith(`${name}.`));
    if (misnamed)
      throw new InputError(
        `the loss ${settings.name} must start the name of its weight ${misnamed.name} with the context's name and a dot`,
      );
    const column = `${settings.name}Loss`;
    return { prefix: `${name}.`, column, weight: settings.weight, loss, hasMiner: Boolean(own) };
  });
  if (deepfake) {
    const { mining, margin, weight, spoofWeight } = deepfake;
    const loss = tripletLoss(margin, observed('fake', deepfakeMiner(mining, margin)), fakePairs);
    if (weight > 0)
      terms.push({ prefix: 'deepfake.', column: 'deepfakeLoss', weight, loss, hasMiner: true });
    terms.push({
      prefix: 'spoof.',
      column: 'spoofLoss',
      weight: spoofWeight,
      loss: spoofLoss(model.spoofLayers),
      hasMiner: false,
    });
  }
  return terms.map((term, i) => {
    const earlier = terms.slice(0, i).filter(({ column }) => column === term.column).length;
    return earlier > 0 ? { ...term, column: `${term.column}${earlier + 1}` } : term;
  });
}
