// What an exported model says about itself. Each field is one ONNX metadata entry, holding JSON.
import { mapValues } from '../core/collections.js';
import { checkVersion, InputError } from '../core/errors.js';
import { concatenate, rowsOf } from '../core/vectors.js';
import { readOnnxMetadata } from '../formats/onnx.js';
import type { ModelConfig } from '../models/config.js';
import { type Calibration, fitCalibration } from './calibration.js';
import { detCurve, equalErrorRate, minimumCost, type Scores } from './metrics.js';

const MODEL_VERSION = 1;

export const DEFAULT_P_TARGET = 0.01;

/** How to decide on one kind of score. Fitted on validation trials. */
export interface Decision {
  thresholds: { eer: number; minDcf: number; pTarget: number };
  calibration: Calibration;
}

/** Its own `thresholds` and `calibration` are for cosine scores. */
export interface ModelCard extends Decision {
  sampleRate: number;
  config: ModelConfig;
  asNorm: Decision;
  /** One unit vector for each of some training speakers. */
  cohort: Float32Array[];
}

export function fitDecision(scores: Scores, pTarget = DEFAULT_P_TARGET): Decision {
  const curve = detCurve(scores);
  return {
    thresholds: {
      eer: equalErrorRate(curve).threshold,
      minDcf: minimumCost(curve, pTarget).threshold,
      pTarget,
    },
    calibration: fitCalibration(scores),
  };
}

export function cardMetadata(card: ModelCard): Record<string, string> {
  const cohort = Buffer.from(concatenate(card.cohort).buffer).toString('base64');
  return mapValues({ voxmetricVersion: MODEL_VERSION, ...card, cohort }, (value) =>
    JSON.stringify(value),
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
    cohort: rowsOf(cohort, config.model.embeddingSize),
  };
}
