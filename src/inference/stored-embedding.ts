// An embedding that was made earlier, in place of its recording.
import { InputError } from '../core/errors.js';
import { dot, scaled } from '../core/vectors.js';
import type { RecordingConditions } from '../scoring/conditions.js';
import { DOUBTS, type SpoofFinding } from '../scoring/spoof.js';
import type { EmbeddedRecording } from './embed.js';
import { modelsWithSize } from './signature.js';
import type { Warning } from './warnings.js';

type Vector = Float32Array | Float64Array | number[];

interface Details
  extends RecordingConditions, Pick<EmbeddedRecording, 'spoof' | 'novelty' | 'detection'> {
  warnings?: Warning[];
  /** Of the model that made it. */
  signature?: string;
}

/** What `embed` or `analyse` returned, or an entry of `voxmetric embed --json`. */
export type StoredEmbedding = Vector | (Details & ({ embedding: Vector } | { vector: Vector }));

const isVector = (value: unknown): value is Vector =>
  value instanceof Float32Array ||
  value instanceof Float64Array ||
  (Array.isArray(value) && typeof value[0] === 'number');

export const isStoredEmbedding = (value: unknown): value is StoredEmbedding =>
  isVector(value) ||
  (typeof value === 'object' && value !== null && ('embedding' in value || 'vector' in value));

const isFinding = (value?: SpoofFinding): boolean =>
  Number.isFinite(value?.spoofScore) &&
  typeof value?.fake === 'boolean' &&
  Number.isFinite(value.genuineLlr === null ? 0 : value.genuineLlr) &&
  [undefined, ...DOUBTS].includes(value.doubt);

/** Invalid details become undefined. */
export function parseDetails({
  speechSeconds,
  isNarrowBand,
  spoof,
  novelty,
  detection,
}: Details = {}): Omit<EmbeddedRecording, 'embedding'> {
  return {
    speechSeconds:
      Number.isFinite(speechSeconds) && Number(speechSeconds) > 0 ? speechSeconds : undefined,
    isNarrowBand: typeof isNarrowBand === 'boolean' ? isNarrowBand : undefined,
    spoof: Number.isFinite(spoof) ? spoof : undefined,
    ...(Number.isFinite(novelty) && { novelty }),
    ...(isFinding(detection) && { detection }),
  };
}

export const parseWarnings = ({ warnings }: Pick<Details, 'warnings'>): Warning[] =>
  Array.isArray(warnings) ? warnings.filter((each) => typeof each?.message === 'string') : [];

export const signatureIn = (stored: StoredEmbedding): string | undefined =>
  isVector(stored) ? undefined : stored.signature;

function valuesIn(stored: StoredEmbedding): unknown[] {
  const given = isVector(stored)
    ? stored
    : 'embedding' in stored
      ? stored.embedding
      : stored.vector;
  // JSON writes a typed array as an object.
  return Object.values(given ?? {});
}

function sizeHint(size: number): string {
  if (size > 4_000) return 'give samples as { samples, sampleRate }';
  const names = modelsWithSize(size).join(' or ');
  return `embed both sides with one model${names && `, or load the one that made it, which may be ${names}`}`;
}

/** Validates the embedding and scales it to unit length. It must have `size` values, if given. */
export function parseEmbedding(
  stored: StoredEmbedding,
  name: string,
  size?: number,
): EmbeddedRecording & { warnings: Warning[] } {
  const values = valuesIn(stored);
  const details = isVector(stored) ? {} : stored;
  if (values.length !== (size ?? values.length)) {
    throw new InputError(
      `${name}: has ${values.length} values, but an embedding has ${size}; ${sizeHint(values.length)}`,
      'wrong-model',
    );
  }
  const vector = Float32Array.from(values, (value) => (typeof value === 'number' ? value : NaN));
  const length = Math.sqrt(dot(vector, vector));
  if (!(length > 0 && length < Infinity))
    throw new InputError(
      `${name}: its embedding is all zeros, or not all finite numbers`,
      'bad-voiceprint',
    );
  return {
    ...parseDetails(details),
    embedding: scaled(vector, 1 / length),
    warnings: parseWarnings(details),
  };
}
