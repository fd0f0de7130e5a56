// What an exported model says about itself. Each field is one ONNX metadata entry, holding JSON.
import { mapValues } from '../core/collections.js';
import { checkVersion, InputError } from '../core/errors.js';
import { concatenate, rowsOf } from '../core/vectors.js';
import { readOnnxMetadata } from '../formats/onnx.js';
import type { ModelConfig } from '../models/config.js';
import type { Calibration } from './calibration.js';

const MODEL_VERSION = 1;

/** How to decide on one kind of score. Fitted on validation trials. */
export interface Decision {
  thresholds: { eer: number; minDcf: number; pTarget: number };
  calibration: Calibration;
}

export interface SpoofDecision {
  /** From the spoof head's output to the log-likelihood ratio of genuine against fake. */
  calibration: Calibration;
  /** The methods of faking that the model was trained on. */
  methods: string[];
  /** What vocoded speech was in training. */
  vocoded: 'negative' | 'positive';
}

/** Its own `thresholds` and `calibration` are for cosine scores. */
export interface ModelCard extends Decision {
  sampleRate: number;
  config: ModelConfig;
  asNorm: Decision;
  /** One unit vector for each of some training speakers. */
  cohort: Float32Array[];
  /** Only for a model with a spoof head. */
  spoof?: SpoofDecision;
}

export function cardMetadata(card: ModelCard): Record<string, string> {
  const cohort = Buffer.from(concatenate(card.cohort).buffer).toString('base64');
  return mapValues<string, unknown, string>(
    { voxmetricVersion: MODEL_VERSION, ...card, cohort },
    (value) => JSON.stringify(value ?? null),
  );
}

export function readCard(bytes: Uint8Array, file: string): ModelCard {
  let metadata: Record<string, string>;
  try {
    metadata = readOnnxMetadata(bytes);
  } catch {
    throw new InputError(`${file}: damaged, or not an ONNX model`);
  }
  if (!metadata.voxmetricVersion)
    throw new InputError(`${file}: not an embedding model exported by voxmetric`);
  checkVersion(file, Number(metadata.voxmetricVersion), MODEL_VERSION);
  const field = <T>(key: keyof ModelCard): T => {
    try {
      return JSON.parse(metadata[key]) as T;
    } catch {
      throw new InputError(`${file}: the metadata entry "${key}" is missing or damaged`);
    }
  };
  const config = field<ModelConfig>('config');
  const cohort = new Float32Array(
    new Uint8Array(Buffer.from(field<string>('cohort'), 'base64')).buffer,
  );
  return {
    sampleRate: field('sampleRate'),
    config,
    thresholds: field('thresholds'),
    calibration: field('calibration'),
    asNorm: field('asNorm'),
    spoof: config.model.spoofHead ? field('spoof') : undefined,
    cohort: rowsOf(cohort, config.model.embeddingSize),
  };
}
