// An enrolled speaker as plain JSON, which only the model that made it may use.
import { checkVersion, InputError } from '../core/errors.js';
import type { RecordingConditions } from '../scoring/conditions.js';
import type { EmbeddedSpeaker } from './compare.js';
import type { EmbeddedRecording } from './embed.js';
import { isSameModel, modelWithSignature } from './signature.js';
import { parseDetails, parseWarnings } from './stored-embedding.js';
import type { Warning } from './warnings.js';

const VOICEPRINT_VERSION = 1;

export interface Voiceprint {
  version: number;
  /** One for each recording. */
  embeddings: number[][];
  /** The model's embedding of a fixed sound. Unlike a hash, it survives recalibration and int8. */
  signature: number[];
  /** The duration and bandwidth of each recording. Older voiceprints lack these and `warnings`. */
  recordings?: (RecordingConditions & Pick<EmbeddedRecording, 'detection'>)[];
  warnings?: Warning[];
  /** Some stored voiceprints of `mini` hold the starter's too. Either model opens them. */
  starter?: Voiceprint;
}

export const voiceprintOf = (
  { recordings, warnings }: EmbeddedSpeaker,
  signature: Float32Array,
): Voiceprint => ({
  version: VOICEPRINT_VERSION,
  embeddings: recordings.map(({ embedding }) => [...embedding]),
  signature: [...signature],
  recordings: recordings.map(({ speechSeconds, isNarrowBand, detection }) => ({
    speechSeconds,
    isNarrowBand,
    ...(detection?.fake && { detection }),
  })),
  warnings,
});

export const isVoiceprint = (value: unknown): value is Voiceprint =>
  typeof value === 'object' && value !== null && 'version' in value;

const isVector = (value: unknown, length?: number): value is number[] =>
  Array.isArray(value) && value.length === (length ?? value.length) && value.every(Number.isFinite);

/** Validates a voiceprint against the loaded model's `signature`, and returns its embeddings. */
export function parseVoiceprint(voiceprint: Voiceprint, signature: Float32Array): EmbeddedSpeaker {
  checkVersion('the voiceprint', voiceprint.version, VOICEPRINT_VERSION);
  const { embeddings, signature: storedSignature } = voiceprint;
  if (
    !isVector(storedSignature) ||
    !Array.isArray(embeddings) ||
    embeddings.length === 0 ||
    !embeddings.every((each) => isVector(each, storedSignature.length))
  )
    throw new InputError('the voiceprint is damaged', 'bad-voiceprint');
  if (!isSameModel(storedSignature, signature)) {
    const { starter } = voiceprint;
    if (
      isVoiceprint(starter) &&
      isVector(starter.signature) &&
      isSameModel(starter.signature, signature)
    )
      return parseVoiceprint(starter, signature);
    const name = modelWithSignature(storedSignature);
    throw new InputError(
      name
        ? `the voiceprint was made by another model, ${name}; load that one with loadModel('${name}'), or enrol the speaker again`
        : 'the voiceprint was made by another model, from a run folder or file; load that one, or enrol the speaker again',
      'wrong-model',
    );
  }
  const recordings = embeddings.map((each, i) => ({
    ...parseDetails(voiceprint.recordings?.[i] ?? {}),
    embedding: new Float32Array(each),
  }));
  return { recordings, warnings: parseWarnings(voiceprint) };
}
