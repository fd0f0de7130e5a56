// Gets the attributes of a population and of validation speakers: from audio, or from files.
import { groupBy } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { note } from '../../core/log.js';
import { Random } from '../../core/random.js';
import { concatenate } from '../../core/vectors.js';
import type { EngineOptions } from '../../runtime/session.js';
import { readModel } from '../../node/model-file.js';
import { createModelSession } from '../../node/model-session.js';
import type { ModelChoice } from '../../store/choose-model.js';
import type { AutoencoderSettings } from './autoencoder.js';
import { MIN_ACTIVATION, readVectors } from './exchange.js';
import type { Extractor } from './extractor.js';
import { modelIdentity } from './fitted-model.js';
import {
  bitTrials,
  type DataOptions,
  datasetOf,
  embedAll,
  type EmbeddedClip,
  extractAttributes,
  type TrialSet,
  readSplits,
  requireBothClasses,
  withSampledTrials,
} from './trial-set.js';
import { type ParameterOptions, parametersOf } from './population.js';
import { FORMULAS, type Utterance } from './ratios.js';
import { tuneDropIn } from './scorers.js';
import type { Fitted } from './store.js';

/** Each candidate threshold turns on one of these fractions of the Softplus outputs. */
const ON_FRACTIONS = [0.6, 0.5, 0.4, 0.3, 0.2];

const VALID_FRACTION = 0.2;
const MAX_VALID_SPEAKERS = 150;

export interface FindOptions
  extends ModelChoice, EngineOptions, DataOptions, ParameterOptions, Partial<AutoencoderSettings> {
  /** By default the model's Softplus head if it has one. */
  source?: Extractor['source'];
  /** A value of a Softplus model's unit embedding above this is on. */
  threshold?: number;
  /** Files of vectors, to use instead of a model and audio. */
  vectors?: string;
  validVectors?: string;
}

type Parts<Item> = Record<'population' | 'valid', TrialSet<Item>>;

export type ExtractedAttributes = Parts<Utterance> &
  Pick<Fitted, 'extractor' | 'model' | 'dataset'>;

/** Only long training drives the outputs that are off close to 0, so higher levels are tried too. */
function softplusExtractor(
  { population, valid }: Parts<EmbeddedClip>,
  options: FindOptions,
): Extractor {
  if (options.threshold !== undefined) return { source: 'softplus', threshold: options.threshold };
  const sample = new Random('threshold').sample(population.items, 2_000);
  const values = concatenate(sample.map(({ embedding }) => embedding)).sort();
  const levels = ON_FRACTIONS.map((fraction) => values[Math.floor((1 - fraction) * values.length)]);
  const candidates = [MIN_ACTIVATION, ...levels].map((threshold) => {
    const extractor = { source: 'softplus' as const, threshold };
    const parameters = parametersOf(extractAttributes(population, extractor).items, options);
    const trials = bitTrials(extractAttributes(valid, extractor));
    const costs = FORMULAS.map(
      (each) => tuneDropIn(parameters, each, trials, options.dropIn).minCllr,
    );
    return { extractor, cost: Math.min(...costs) };
  });
  return candidates.reduce((best, each) => (each.cost < best.cost ? each : best)).extractor;
}

async function autoencoderExtractor(
  clips: EmbeddedClip[],
  options: FindOptions,
): Promise<Extractor> {
  const { size = 512, steps = 100, learningRate = 1e-4, sparsity = 1e-5, seed = 0 } = options;
  const { trainAutoencoder } = await import('./autoencoder.js');
  const speakers = Array.from(groupBy(clips, ({ speaker }) => speaker).values(), (utterances) =>
    utterances.map(({ embedding }) => embedding),
  );
  const encoder = await trainAutoencoder(
    speakers,
    { size, steps, learningRate, sparsity, seed },
    options,
  );
  return { source: 'autoencoder', encoder };
}

export async function attributesFromAudio(options: FindOptions): Promise<ExtractedAttributes> {
  const file = await readModel(options);
  const hasHead = file.card.config?.model.softplus;
  const {
    source = hasHead ? 'softplus' : 'autoencoder',
    size,
    steps,
    learningRate,
    sparsity,
    vad = true,
  } = options;
  if (source === 'softplus' && !hasHead) {
    throw new InputError(
      `${file.location}: has no Softplus head; to give it one, train with it as --init and with --recipe softplus-finetune (see: voxmetric train --help)`,
    );
  }
  if (source === 'softplus' && (size ?? steps ?? learningRate ?? sparsity) !== undefined)
    throw new InputError(
      '--size, --steps, --learning-rate and --sparsity go with --source autoencoder',
    );
  if (source !== 'softplus' && options.threshold !== undefined)
    throw new InputError('--threshold is for a Softplus head');
  const dataset = datasetOf(options, file.run?.dataset);
  const splits = await readSplits(dataset, ['train', 'valid'], { ...options, vad });
  const session = await createModelSession(file, options);
  try {
    const embedded: TrialSet<EmbeddedClip>[] = [];
    for (const { items, trials } of splits)
      embedded.push({ trials, items: await embedAll(session, items, vad) });
    const [population, valid] = embedded;
    const extractor =
      source === 'softplus'
        ? softplusExtractor({ population, valid }, options)
        : await autoencoderExtractor(population.items, options);
    return {
      population: extractAttributes(population, extractor),
      valid: extractAttributes(valid, extractor),
      extractor,
      model: await modelIdentity(file, session, vad),
      dataset,
    };
  } finally {
    await session.release();
  }
}

export function attributesFromFiles(
  file: string,
  { validVectors, seed = 0 }: FindOptions,
): ExtractedAttributes {
  let population = readVectors(file);
  let valid = validVectors === undefined ? undefined : readVectors(validVectors);
  const [size, other] = [population, valid ?? population].map(([{ bits }]) => bits.length);
  if (size !== other) throw new InputError(`${validVectors}: has ${other} attributes, not ${size}`);
  if (!valid) {
    const groups = [...groupBy(population, ({ speaker }) => speaker).values()];
    const speakers = groups.filter((utterances) => utterances.length > 1);
    const count = Math.max(2, Math.min(VALID_FRACTION * speakers.length, MAX_VALID_SPEAKERS));
    const chosen = new Random(seed, 'validation').sample(speakers, Math.round(count));
    if (chosen.length > 0) note(`holding out ${chosen.length} speakers for calibration`);
    valid = chosen.flat();
    const heldOut = new Set(valid);
    population = population.filter((each) => !heldOut.has(each));
  }
  return {
    population: requireBothClasses(withSampledTrials(population), `${file}, the population`),
    valid: requireBothClasses(withSampledTrials(valid), validVectors ?? file),
  };
}
