// The model card: an exported model's settings and calibration. Each field is one ONNX metadata
// entry, holding JSON.
import { SAMPLE_RATE } from '../audio/limits.js';
import { floatsFromBase64, floatsToBase64 } from '../core/bytes.js';
import { mapValues } from '../core/collections.js';
import { checkVersion, InputError } from '../core/errors.js';
import { concatenate, rowsOf } from '../core/vectors.js';
import { isSpoofDecision } from '../scoring/spoof.js';
import type { ModelConfig } from './model-config.js';
import type { Calibration } from '../scoring/calibration.js';
import { NUM_QUALITY_MEASURES } from '../scoring/conditions.js';
import type {
  Bounds,
  CalibrationData,
  Conditions,
  Decision,
  SpoofDecision,
  VoiceProbe,
} from '../scoring/decision.js';

const MODEL_VERSION = 1;

/** The top-level `thresholds` and `calibration` are for cosine scores. */
export interface ModelCard extends Decision {
  sampleRate: number;
  /** Absent exactly when the network is `foreign`. */
  config?: ModelConfig;
  /** For a network that another toolkit exported: the feature convention that it expects. */
  foreign?: { features: string; embeddingSize?: number };
  /** Older models, and those with placeholder thresholds, lack it. */
  calibrationData?: CalibrationData;
  asNorm: Decision;
  /** Unit vectors that stand for strangers. An imported model may have none. */
  cohort: Float32Array[];
  /** Set by training once the cohort holds no speaker of the user's as recorded. Older runs lack it. */
  shareableCohort?: true;
  /** Digests by which the speakers of training and validation are recognised. Older runs lack them. */
  seen?: Record<'train' | 'valid', string[]>;
  /** Only for a model with a spoof head. */
  spoof?: SpoofDecision;
  /** Its weights or thresholds were fitted to synthetic voices. */
  synthetic?: true;
}

export function cardMetadata(card: ModelCard): Record<string, string> {
  const cohort = floatsToBase64(concatenate(card.cohort));
  return mapValues<string, unknown, string>(
    { voxmetricVersion: MODEL_VERSION, ...card, cohort },
    (value) => JSON.stringify(value ?? null),
  );
}

/** The likelihood ratio is 1 at `threshold`. */
const placeholder = (threshold: number, scale: number): Decision => ({
  thresholds: { eer: threshold, minDcf: threshold + Math.log(99) / scale, pTarget: 0.01 },
  calibration: { scale, offset: -scale * threshold },
  unfitted: true,
});

export const UNFITTED_AS_NORM = placeholder(3, 2);

/** The card of a model that comes without trials. */
export const unfittedCard = (threshold: number): ModelCard => ({
  sampleRate: SAMPLE_RATE,
  ...placeholder(threshold, 20),
  asNorm: UNFITTED_AS_NORM,
  cohort: [],
});

/** The cohort for AS-Norm. */
export function requireCohort({ cohort }: ModelCard): Float32Array[] {
  if (cohort.length > 0) return cohort;
  throw new InputError(
    'AS-Norm needs a cohort, and this model has none; to give it one, import it with --cohort (see: voxmetric import --help)',
  );
}

const isCalibration = ({ scale, offset }: Calibration): boolean =>
  [scale, offset].every(Number.isFinite);
const areThresholds = ({ eer, minDcf, clones = 0, pTarget }: Decision['thresholds']): boolean =>
  [eer, minDcf, clones, pTarget].every(Number.isFinite);

function areConditions(conditions?: Conditions | null): boolean {
  if (!conditions) return true;
  const { seconds, usual, strangers, scale, offset } = conditions;
  const weights = [strangers.shift, strangers.spread, scale, offset];
  return (
    weights.every(({ length }) => length === NUM_QUALITY_MEASURES) &&
    [strangers.mean, usual.narrowShare, ...weights.flat()].every(Number.isFinite) &&
    [seconds[0], seconds[1], usual.seconds].every((value) => Number.isFinite(value) && value > 0)
  );
}

const areBounds = ([lower, upper]: Bounds): boolean =>
  [lower, upper].every(Number.isFinite) && lower <= 0 && upper >= 0;

const isCalibrationData = ({
  name,
  speakers,
  targets,
  nontargets,
  llrPercentiles,
}: CalibrationData): boolean =>
  typeof name === 'string' &&
  [speakers, targets, nontargets, ...llrPercentiles.targets, ...llrPercentiles.nontargets].every(
    Number.isFinite,
  );

const areProbes = (probes: VoiceProbe[], size?: number): boolean =>
  probes.every(
    ({ weights, usual, limit, gains }) =>
      weights.length === (size ?? weights.length) &&
      [...weights, usual, limit, gains[0], gains[1]].every(Number.isFinite),
  );

/** Checks the text now, and decodes it when it is first asked for: only AS-Norm needs it. */
function cohortDecoder(text: unknown, size: number): (() => Float32Array[]) | false {
  if (text === '') return () => [];
  if (typeof text !== 'string' || !Number.isInteger(size) || size < 1) return false;
  if (atob(text).length % (4 * size) !== 0) return false;
  let rows: Float32Array[] | undefined;
  return () => (rows ??= rowsOf(floatsFromBase64(text), size));
}

export function readCard(metadata: Record<string, string>, file: string): ModelCard {
  checkVersion(file, Number(metadata.voxmetricVersion), MODEL_VERSION);
  const read = <T, R>(key: keyof ModelCard, convert: (value: T) => R | false): R => {
    try {
      const value = convert(JSON.parse(metadata[key]) as T);
      if (value !== false) return value;
    } catch {
      // The entry is not JSON, or lacks a field that `convert` reads.
    }
    throw new InputError(`${file}: the metadata entry "${key}" is missing or damaged`, 'bad-model');
  };
  const field = <T>(key: keyof ModelCard, isValid: (value: T) => unknown): T =>
    read(key, (value: T) => Boolean(isValid(value)) && value);
  const has = (key: keyof ModelCard): boolean => (metadata[key] ?? 'null') !== 'null';
  const origin: Pick<ModelCard, 'config' | 'foreign'> = metadata.foreign
    ? { foreign: field<ModelCard['foreign']>('foreign', (value) => value?.features) }
    : {
        config: field<ModelConfig>('config', ({ frontend, model }) => frontend.name && model.name),
      };
  const size = (origin.config?.model ?? origin.foreign)?.embeddingSize as number;
  const cohort = read('cohort', (text: unknown) => cohortDecoder(text, size));
  return {
    sampleRate: field<number>('sampleRate', Number.isFinite),
    ...origin,
    ...(metadata.unfitted === 'true' && { unfitted: true }),
    ...(metadata.unreliable === 'true' && { unreliable: true }),
    ...(metadata.synthetic === 'true' && { synthetic: true }),
    thresholds: field('thresholds', areThresholds),
    calibration: field('calibration', isCalibration),
    ...(metadata.shareableCohort === 'true' && { shareableCohort: true }),
    ...(has('seen') && {
      seen: field<NonNullable<ModelCard['seen']>>('seen', ({ train, valid }) =>
        [train, valid].every(Array.isArray),
      ),
    }),
    ...(has('conditions') && { conditions: field<Conditions>('conditions', areConditions) }),
    ...(has('voiceProbes') && {
      voiceProbes: field<VoiceProbe[]>('voiceProbes', (probes) => areProbes(probes, size)),
    }),
    ...(has('bounds') && { bounds: field<Bounds>('bounds', areBounds) }),
    ...(has('calibrationData') && {
      calibrationData: field<CalibrationData>('calibrationData', isCalibrationData),
    }),
    ...(has('cloneCalibration') && {
      cloneCalibration: field<Calibration>('cloneCalibration', isCalibration),
    }),
    asNorm: field<Decision>(
      'asNorm',
      ({ thresholds, calibration, cloneCalibration = calibration, conditions, bounds = [0, 0] }) =>
        areThresholds(thresholds) &&
        [calibration, cloneCalibration].every(isCalibration) &&
        areBounds(bounds) &&
        areConditions(conditions),
    ),
    spoof: origin.config?.model.spoofHead
      ? field<SpoofDecision>('spoof', isSpoofDecision)
      : undefined,
    get cohort() {
      return cohort();
    },
  };
}
