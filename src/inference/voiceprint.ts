// An enrolled speaker as plain JSON, which only the model that made it may use.
import { SAMPLE_RATE } from '../audio/limits.js';
import { checkVersion, InputError } from '../core/errors.js';
import { dot } from '../core/vectors.js';
import type { Side } from '../scoring/conditions.js';
import type { Heard } from './compare.js';
import { detailsOf, warningsIn } from './stored-embedding.js';
import type { Warning } from './warnings.js';

const VOICEPRINT_VERSION = 1;

/** Quantising a model keeps its signature above this, and unrelated models lie near 0. */
const SAME_MODEL_COSINE = 0.98;

export interface Voiceprint {
  version: number;
  /** One for each recording. */
  embeddings: number[][];
  /** What the model makes of a fixed sound. Unlike a hash, it outlasts new thresholds and int8. */
  signature: number[];
  /** For each embedding, what the calibration needs. Older voiceprints lack it, and the warnings. */
  recordings?: Side[];
  warnings?: Warning[];
  /** From the default model: the starter's too, so that it can stand beside older voiceprints. */
  starter?: Voiceprint;
}

/** Two seconds of a buzz whose pitch and loudness move. Version 1 of the format rests on it. */
export const signatureSound = (): Float32Array =>
  Float32Array.from({ length: 2 * SAMPLE_RATE }, (_, i) => {
    const time = i / SAMPLE_RATE;
    const cycles = 120 * time + 25 * time ** 2;
    return 0.2 * (1.1 + Math.sin(25 * time)) * ((cycles % 1) - 0.5);
  });

export const voiceprintOf = (
  { recordings, warnings }: Heard,
  signature: Float32Array,
): Voiceprint => ({
  version: VOICEPRINT_VERSION,
  embeddings: recordings.map(({ embedding }) => [...embedding]),
  signature: [...signature],
  recordings: recordings.map(({ speechSeconds, isNarrowBand }) => ({
    speechSeconds,
    isNarrowBand,
  })),
  warnings,
});

export const isVoiceprint = (value: unknown): value is Voiceprint =>
  typeof value === 'object' && value !== null && 'version' in value;

const isVector = (value: unknown, length?: number): value is number[] =>
  Array.isArray(value) && value.length === (length ?? value.length) && value.every(Number.isFinite);

export const isSameModel = (stored: ArrayLike<number>, signature: Float32Array): boolean =>
  stored.length === signature.length &&
  dot(new Float32Array(stored), signature) >= SAME_MODEL_COSINE;

/** What a voiceprint holds, for the model that has this `signature`. */
export function openVoiceprint(voiceprint: Voiceprint, signature: Float32Array): Heard {
  checkVersion('the voiceprint', voiceprint.version, VOICEPRINT_VERSION);
  const { embeddings, signature: own } = voiceprint;
  if (
    !isVector(own) ||
    !Array.isArray(embeddings) ||
    embeddings.length === 0 ||
    !embeddings.every((each) => isVector(each, own.length))
  )
    throw new InputError('the voiceprint is damaged');
  if (!isSameModel(own, signature)) {
    if (isVoiceprint(voiceprint.starter)) return openVoiceprint(voiceprint.starter, signature);
    throw new InputError('the voiceprint was made by another model; enrol the speaker again');
  }
  const recordings = embeddings.map((each, i) => ({
    ...detailsOf(voiceprint.recordings?.[i] ?? {}),
    embedding: new Float32Array(each),
  }));
  return { recordings, warnings: warningsIn(voiceprint) };
}
