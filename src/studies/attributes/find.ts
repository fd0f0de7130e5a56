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
import { LEAST_ACTIVATION, readVectors } from './exchange.js';
import type { Extractor } from './extractor.js';
import { identify } from './fitted-model.js';
import {
  bitTrials,
  type DataOptions,
  datasetOf,
  embedAll,
  type EmbeddedClip,
  extracted,
  type Material,
  readSplits,
  requireBothClasses,
  withDrawnTrials,
} from './material.js';
import { type ParameterOptions, parametersOf } from './population.js';
import { FORMULAS, type Utterance } from './ratios.js';
import { tuneDropIn } from './scorers.js';
import type { Fitted } from './store.js';

/** The shares of Softplus outputs that the thresholds which are tried turn on. */
const ON_SHARES = [0.6, 0.5, 0.4, 0.3, 0.2];

const VALID_SHARE = 0.2;
const MOST_VALID_SPEAKERS = 150;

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

type Parts<Item> = Record<'population' | 'valid', Material<Item>>;

export type Found = Parts<Utterance> & Pick<Fitted, 'extractor' | 'model' | 'dataset'>;

/** Only long training drives the outputs that are off close to 0, so higher levels are tried too. */
function softplusExtractor(
  { population, valid }: Parts<EmbeddedClip>,
  options: FindOptions,
): Extractor {
  if (options.threshold !== undefined) return { source: 'softplus', threshold: options.threshold };
  const sample = new Random('threshold').sample(population.items, 2_000);
  const values = concatenate(sample.map(({ embedding }) => embedding)).sort();
  const levels = ON_SHARES.map((share) => values[Math.floor((1 - share) * values.length)]);
  const candidates = [LEAST_ACTIVATION, ...levels].map((threshold) => {
    const extractor = { source: 'softplus' as const, threshold };
    const parameters = parametersOf(extracted(population, extractor).items, options);
    const trials = bitTrials(extracted(valid, extractor));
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
  const speakers = Array.from(groupBy(clips, ({ speaker }) => speaker).values(), (own) =>
    own.map(({ embedding }) => embedding),
  );
  const encoder = await trainAutoencoder(
    speakers,
    { size, steps, learningRate, sparsity, seed },
    options,
  );
  return { source: 'autoencoder', encoder };
}

export async function findInAudio(options: FindOptions): Promise<Found> {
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
      `${file.location}: has no Softplus head; give it one with: voxmetric train --recipe softplus-finetune --init MODEL`,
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
    const embedded: Material<EmbeddedClip>[] = [];
    for (const { items, trials } of splits)
      embedded.push({ trials, items: await embedAll(session, items, vad) });
    const [population, valid] = embedded;
    const extractor =
      source === 'softplus'
        ? softplusExtractor({ population, valid }, options)
        : await autoencoderExtractor(population.items, options);
    return {
      population: extracted(population, extractor),
      valid: extracted(valid, extractor),
      extractor,
      model: await identify(file, session, vad),
      dataset,
    };
  } finally {
    await session.release();
  }
}

export function findInFiles(file: string, { validVectors, seed = 0 }: FindOptions): Found {
  let population = readVectors(file);
  let valid = validVectors === undefined ? undefined : readVectors(validVectors);
  const [size, other] = [population, valid ?? population].map(([{ bits }]) => bits.length);
  if (size !== other) throw new InputError(`${validVectors}: has ${other} attributes, not ${size}`);
  if (!valid) {
    const groups = [...groupBy(population, ({ speaker }) => speaker).values()];
    const speakers = groups.filter((own) => own.length > 1);
    const count = Math.max(2, Math.min(VALID_SHARE * speakers.length, MOST_VALID_SPEAKERS));
    const chosen = new Random(seed, 'validation').sample(speakers, Math.round(count));
    if (chosen.length > 0) note(`holding out ${chosen.length} speakers for calibration`);
    valid = chosen.flat();
    const taken = new Set(valid);
    population = population.filter((each) => !taken.has(each));
  }
  return {
    population: requireBothClasses(withDrawnTrials(population), `${file}, the population`),
    valid: requireBothClasses(withDrawnTrials(valid), validVectors ?? file),
  };
}
