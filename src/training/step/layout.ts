// Which weights training changes, in what order, and how fast.
import { abridged } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { sizeOf } from '../../core/vectors.js';
import type { ParameterGroup } from '../optim/optimizer.js';
import { COMPANION_LAYER } from '../../models/companion.js';
import { ENCODER_LAYER } from '../../models/frontends/encoders/features.js';
import { weightSpecs } from '../../models/network.js';
import { SPOOF_LAYER } from '../../models/spoof-head.js';
import type { Weights, WeightSpec } from '../../models/weights.js';
import type { Loss } from '../losses/loss.js';
import type { Recipe } from '../recipe/recipe.js';

/** At the rates that suit a new network, a pre-trained encoder suffers catastrophic forgetting. */
const MAX_DEFAULT_ENCODER_RATE = 2e-5;

/** `parameters` and `statistics` are the two flat vectors of the training state. */
export type Layout = Record<'parameters' | 'statistics' | 'frozen', WeightSpec[]>;

/** Whether a weight lies in a layer such as `blocks.1`. A `*` stands for any one part of a name. */
function isIn(layer: string, name: string): boolean {
  const parts = name.split('.');
  return layer
    .split('.')
    .every((part, i) => i < parts.length && (part === '*' || part === parts[i]));
}

function checkLayers(key: string, layers: string[], specs: WeightSpec[]): void {
  for (const layer of layers) {
    const parts = layer.split('.');
    const within = (depth: number): WeightSpec[] =>
      depth === 0 ? specs : specs.filter(({ name }) => isIn(parts.slice(0, depth).join('.'), name));
    const depth = parts.findIndex((_, i) => within(i + 1).length === 0);
    if (depth < 0) continue;
    const valid = new Set(within(depth).map(({ name }) => name.split('.', depth + 1).join('.')));
    throw new InputError(
      `optimizer.${key}: the model has no layer "${layer}"; it has ${abridged([...valid], 30)}`,
    );
  }
}

export function layoutOf(recipe: Recipe, objective: Pick<Loss, 'weights'>): Layout {
  const { freeze, only, freezeStatistics, learningRates } = recipe.optimizer;
  const [networkSpecs, lossSpecs] = [weightSpecs(recipe), objective.weights ?? []];
  checkLayers('freeze', freeze, networkSpecs);
  checkLayers('only', only ?? [], networkSpecs);
  checkLayers('learningRates', Object.keys(learningRates), [...networkSpecs, ...lossSpecs]);
  const layers = [
    ...(recipe.frontend.frozen ? [ENCODER_LAYER] : []),
    ...(recipe.model.companion ? [COMPANION_LAYER] : []),
    ...freeze,
  ];
  const cached = new Set(
    recipe.batch.cacheVersions ? weightSpecs(recipe, true).map(({ name }) => name) : [],
  );
  // The two statistics of a batch norm are frozen together, or not at all.
  const isFrozen = ({ name, isStatistic }: WeightSpec): boolean => {
    const liesIn = (layer: string): boolean =>
      isIn(layer, isStatistic ? name.slice(0, name.lastIndexOf('.')) : name);
    // A spoof head may be new, and then has no statistics yet.
    const isStored = isStatistic && freezeStatistics && !liesIn(SPOOF_LAYER);
    return isStored || cached.has(name) || layers.some(liesIn) || only?.some(liesIn) === false;
  };
  const trainable = networkSpecs.filter((spec) => !isFrozen(spec));
  const parameters = trainable.filter(({ isStatistic }) => !isStatistic);
  if (parameters.length === 0) throw new InputError('optimizer.freeze leaves nothing to train');
  return {
    parameters: [...parameters, ...lossSpecs],
    statistics: trainable.filter(({ isStatistic }) => isStatistic),
    frozen: networkSpecs.filter(isFrozen),
  };
}

const isLossWeight = (name: string): boolean => name.startsWith('loss');

/** The rows of a loss's weights are classes, most of which a batch does not hold. */
const isLayerMatrix = (name: string, shape: number[]): boolean =>
  !isLossWeight(name) && shape[0] > 1 && sizeOf(shape) > shape[0];

/** The parameters as contiguous groups with one learning rate, and for Muon one matrix each. The most specific layer name sets a rate. */
export function parameterGroups({ optimizer }: Recipe, { parameters }: Layout): ParameterGroup[] {
  const { learningRate, learningRates } = optimizer;
  const rates = Object.entries({
    [ENCODER_LAYER]: Math.min(learningRate, MAX_DEFAULT_ENCODER_RATE),
    ...learningRates,
  }).sort(([a], [b]) => b.split('.').length - a.split('.').length);
  const groups: ParameterGroup[] = [];
  for (const { name, shape } of parameters) {
    const rate = rates.find(([layer]) => isIn(layer, name))?.[1];
    const rateScale = rate === undefined ? 1 : rate / learningRate;
    const [size, last] = [sizeOf(shape), groups.at(-1)];
    if (optimizer.name === 'muon' && isLayerMatrix(name, shape))
      groups.push({ size, rateScale, rows: shape[0] });
    else if (last?.rateScale === rateScale && !last.rows) last.size += size;
    else groups.push({ size, rateScale });
  }
  return groups;
}

/** The network's own weights, and those of the losses. */
export function splitWeights(all: Weights): Record<'model' | 'losses', Weights> {
  const [model, losses] = [false, true].map((ofLoss) =>
    Object.fromEntries(Object.entries(all).filter(([name]) => isLossWeight(name) === ofLoss)),
  );
  return { model, losses };
}
