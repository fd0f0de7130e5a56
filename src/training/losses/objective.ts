// The weighted sum of a recipe's losses, itself a loss, and the measures of a batch that go with it.
import * as tf from '@tensorflow/tfjs';
import { InputError } from '../../core/errors.js';
import type { Scope } from '../../models/layers.js';
import {
  labelTable,
  maskedMean,
  measuredPairs,
  measureTriplets,
  type NegativeKind,
  type Ratio,
  readTriplets,
  type TripletMeasures,
} from '../mining/measures.js';
import type { Loss, LossInputs } from './loss.js';
import { createTerms, type ObjectiveSettings, type OnMined } from './terms.js';

type Tensors = Record<string, tf.Tensor>;

const LABELS = 'measured.labels';

/** Tells easy triplets from semi-hard ones where no loss has a margin for triplets. */
const DEFAULT_MARGIN = 0.2;

export interface BatchMeasures {
  /** By their names in the history. */
  ratios: Record<string, Ratio>;
  triplets: Partial<Record<NegativeKind, TripletMeasures>>;
  /** Whether a miner found nothing to learn from. */
  minedNothing: boolean;
}

export interface Objective extends Omit<Loss, 'compute'> {
  /** `onMeasured` is given a vector for `read`. Without it, nothing is measured. */
  compute(
    outputs: LossInputs,
    fed: Tensors,
    scope: Scope,
    onMeasured?: (values: tf.Tensor) => void,
  ): tf.Tensor;
  read(values: Float32Array): BatchMeasures;
}

const withPrefix = <T>(prefix: string, inputs: Record<string, T>): [string, T][] =>
  Object.entries(inputs).map(([key, value]) => [prefix + key, value]);

const under = (prefix: string, fed: Tensors): Tensors =>
  Object.fromEntries(
    Object.entries(fed)
      .filter(([key]) => key.startsWith(prefix))
      .map(([key, value]) => [key.slice(prefix.length), value]),
  );

export function createObjective(settings: ObjectiveSettings, numClasses: number): Objective {
  const { deepfake } = settings;
  let onMined: OnMined | undefined;
  const terms = createTerms(settings, numClasses, (...mined) => onMined?.(...mined));
  const kinds: NegativeKind[] = deepfake ? ['negative', 'fake'] : ['negative'];
  const paired = ['positive', ...kinds];
  const margins = {
    negative: settings.losses.find(({ mining }) => mining)?.margin ?? DEFAULT_MARGIN,
    fake: deepfake?.margin ?? DEFAULT_MARGIN,
  };

  const compute: Objective['compute'] = (outputs, fed, scope, onMeasured) => {
    const pairs = onMeasured ? measuredPairs(fed[LABELS]) : {};
    const triplets: Partial<Record<NegativeKind, tf.Tensor>> = {};
    // The first miner of each kind is measured. A plug-in's loss may call it within `tf.tidy`.
    const measure: OnMined = (kind, distance, choices) => {
      const candidates = { positive: pairs.partner, negative: pairs[kind] };
      if (tf.util.arraysEqual(distance.shape, pairs.partner.shape))
        triplets[kind] ??= tf.keep(measureTriplets(distance, margins[kind], candidates, choices));
    };
    onMined = onMeasured && measure;
    const values = terms.map(({ prefix, loss }) => {
      const value = loss.compute(outputs, under(prefix, fed), scope);
      if (value.rank !== 0)
        throw new InputError(`a loss must give a scalar, not a tensor of [${value.shape}]`);
      return value;
    });
    if (onMeasured) {
      const cosines = tf.matMul(outputs.embedding, outputs.embedding, false, true);
      for (const kind of kinds)
        if (!triplets[kind]) measure(kind, tf.sub(2, tf.mul(cosines, 2)), undefined);
      const scalars = [...values, ...paired.flatMap((name) => maskedMean(cosines, pairs[name]))];
      const vectors = kinds.map((kind) => triplets[kind] as tf.Tensor);
      onMeasured(tf.concat([tf.stack(scalars), ...vectors]));
      tf.dispose(vectors);
    }
    return values
      .map((value, i) => tf.mul(value, terms[i].weight))
      .reduce((sum, term) => tf.add(sum, term));
  };

  const read: Objective['read'] = (values) => {
    let at = 0;
    const ratios: Record<string, Ratio> = {};
    for (const { column } of terms) ratios[column] = [values[at++], 1];
    for (const name of paired) ratios[`${name}Cosine`] = [values[at++], values[at++]];
    const size = (values.length - at) / kinds.length;
    const triplets: BatchMeasures['triplets'] = {};
    for (const kind of kinds) {
      triplets[kind] = readTriplets(kind, values.subarray(at, (at += size)));
      Object.assign(ratios, triplets[kind].ratios);
    }
    const minedNothing = terms.some(({ hasMiner }, i) => hasMiner && values[i] === 0);
    return { ratios, triplets, minedNothing };
  };

  return {
    weights: terms.flatMap(({ loss }) => loss.weights ?? []),
    feed: (batch) =>
      Object.fromEntries([
        ...terms.flatMap(({ prefix, loss }) => withPrefix(prefix, loss.feed(batch))),
        [LABELS, labelTable(batch.labels)],
      ]),
    compute,
    read,
  };
}
