// Named weights: their initialisation, their packing into one vector, and their file.
import { createHash } from 'node:crypto';
import { abridged } from '../core/collections.js';
import { checkVersion, InputError } from '../core/errors.js';
import { Random } from '../core/random.js';
import { concatenate, type NdArray, sizeOf } from '../core/vectors.js';
import { readSafetensors, writeSafetensors } from '../formats/tensors/safetensors.js';
import { shellQuote } from '../formats/text/words.js';
import type { ModelConfig } from '../inference/model-config.js';

const WEIGHTS_VERSION = 1;

export interface WeightSpec {
  name: string;
  shape: number[];
  /** A constant, or uniform between minus and plus a bound. */
  init: { constant: number } | { uniform: number };
  /** A running statistic of batch norm, which no gradient changes. */
  isStatistic?: boolean;
}

export type Weights = Record<string, NdArray>;

export function initialWeights(specs: WeightSpec[], seed: number): Weights {
  const entries = specs.map(({ name, shape, init }) => {
    const random = new Random(seed, 'weight', name);
    const data = new Float32Array(sizeOf(shape));
    if ('constant' in init) data.fill(init.constant);
    else
      for (let i = 0; i < data.length; i++) data[i] = random.uniform(-init.uniform, init.uniform);
    return [name, { shape, data }] as const;
  });
  return Object.fromEntries(entries);
}

/** Throws unless `weights` holds every weight of `specs` in its shape. */
export function checkWeights(specs: WeightSpec[], weights: Weights, source: string): void {
  const mismatches = specs.flatMap(({ name, shape }) => {
    if (!weights[name]) return [`${name} is missing`];
    const found = weights[name].shape;
    return String(found) === String(shape) ? [] : [`${name} is [${found}], not [${shape}]`];
  });
  if (mismatches.length > 0) {
    throw new InputError(`${source}: the weights do not fit the model: ${abridged(mismatches, 3)}`);
  }
}

export const pack = (specs: WeightSpec[], weights: Weights): Float32Array =>
  concatenate(specs.map(({ name }) => weights[name].data));

export function unpack(specs: WeightSpec[], flat: Float32Array): Weights {
  let offset = 0;
  return Object.fromEntries(
    specs.map(({ name, shape }) => [
      name,
      { shape, data: flat.subarray(offset, (offset += sizeOf(shape))) },
    ]),
  );
}

export interface StoredWeights {
  config: ModelConfig;
  weights: Weights;
}

function digestOf({ config, weights }: StoredWeights): string {
  const hash = createHash('sha256').update(JSON.stringify(config));
  for (const name of Object.keys(weights).sort())
    hash.update(`${name} ${weights[name].shape}\n`).update(weights[name].data);
  return hash.digest('hex');
}

export function writeWeights(file: string, { config, weights }: StoredWeights): void {
  const metadata = {
    voxmetric: JSON.stringify({
      version: WEIGHTS_VERSION,
      config,
      sha256: digestOf({ config, weights }),
    }),
  };
  writeSafetensors(file, { tensors: weights, metadata });
}

export function readWeights(file: string): StoredWeights {
  const { tensors, metadata } = readSafetensors(file);
  if (!metadata.voxmetric)
    throw new InputError(
      `${file}: these weights were not written by voxmetric; published ones go through: voxmetric import --model ${shellQuote(file)}`,
    );
  let stored: { version?: number; config?: ModelConfig; sha256?: string } | null;
  try {
    stored = JSON.parse(metadata.voxmetric) as typeof stored;
  } catch {
    stored = null;
  }
  if (stored) checkVersion(file, stored.version, WEIGHTS_VERSION);
  const config = stored?.config;
  if (!config?.frontend || !config.model) throw new InputError(`${file}: its settings are damaged`);
  const result = { config, weights: tensors };
  // The format does not require a checksum.
  if (stored?.sha256 === undefined || stored.sha256 === digestOf(result)) return result;
  throw new InputError(`${file}: damaged (its checksum is wrong)`);
}
