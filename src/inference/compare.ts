// From embedded recordings to a verdict.
import { InputError } from '../core/errors.js';
import { dot, meanDirection } from '../core/vectors.js';
import { seemFake } from '../scoring/spoof.js';
import { type ModelCard, requireCohort } from './model-card.js';
import { asNorm, cohortStatistics, type CohortStatistics } from '../scoring/cohort.js';
import { decisionFor } from '../scoring/conditions.js';
import type { Decision } from '../scoring/decision.js';
import { judge, type Judgement } from '../scoring/verdict.js';
import { castsDoubtOnFake, findingOf, spoofWarnings, worstFinding } from './detect.js';
import type { EmbeddedRecording } from './embed.js';
import type { ListenOptions, Segment } from './recording.js';
import {
  isInconclusive,
  modelWarnings,
  type Warning,
  type WarningCode,
  warningOf,
} from './warnings.js';

export interface VerifyOptions extends ListenOptions {
  /** A score, or the name of one of the model's own thresholds; `eer` by default. */
  threshold?: number | 'eer' | 'minDcf' | 'clones';
  /** Normalises the score against the model's cohort. */
  asNorm?: boolean;
}

export interface Verification extends Judgement {
  /** Whether the recordings or the model allow no verdict. `warnings` then says why. */
  inconclusive: boolean;
  /** Where a file's channels differ, each is judged: this is the question's best one, from 1. */
  channel?: number;
  /** Likewise for the reference. */
  referenceChannel?: number;
  /** The parts of the question that seem fake. */
  stretches: Segment[];
  /** The cosine of the questioned recording with each reference. */
  referenceScores: number[];
  /** The question's speech duration; null for a stored embedding that does not record it. */
  speechSeconds: number | null;
  /** About the references, then about the questioned recording, then about the verdict. */
  warnings: Warning[];
}

/** One side of a comparison. */
export interface EmbeddedSpeaker {
  recordings: EmbeddedRecording[];
  warnings: Warning[];
}

/** Pools several questioned recordings into one, whose embedding is their mean direction. */
export function poolRecordings(recordings: EmbeddedRecording[]): EmbeddedRecording {
  if (recordings.length === 1) return recordings[0];
  const seconds = recordings.reduce((sum, { speechSeconds = NaN }) => sum + speechSeconds, 0);

  return {
    embedding: meanDirection(recordings.map(({ embedding }) => embedding)),
    speechSeconds: seconds || undefined,

    isNarrowBand:
      recordings.find(({ isNarrowBand }) => !isNarrowBand)?.isNarrowBand ??
      recordings[0].isNarrowBand,
  };
}

function resolveThreshold({ thresholds }: Decision, { threshold = 'eer' }: VerifyOptions): number {
  const value = typeof threshold === 'number' ? threshold : thresholds[threshold];
  if (Number.isFinite(value)) return value as number;
  throw new InputError(
    threshold === 'clones'
      ? 'this model has no threshold against clones; to fit one, import it with a --dataset that has fakes (see: voxmetric import --help)'
      : `the threshold must be a number, "eer", "minDcf" or "clones", not ${threshold}`,
  );
}

/** A threshold other than the model's own can give a verdict that the ratio speaks against. */
function conflictCodes({ verdict, llr }: Judgement, { threshold }: VerifyOptions): WarningCode[] {
  if (verdict === 'same speaker' && llr < 0) return ['lenient-threshold'];
  if (verdict !== 'different speaker' || llr <= 0) return [];
  return [threshold === 'clones' ? 'may-be-clone' : 'under-threshold'];
}

/** Why the model's thresholds cannot be trusted. A threshold that is given as a number replaces them. */
export function thresholdWarnings(
  { unfitted, unreliable }: Decision,
  { threshold }: VerifyOptions,
): Warning[] {
  if (typeof threshold === 'number' || !(unfitted ?? unreliable)) return [];
  return [warningOf(unfitted ? 'placeholder-thresholds' : 'unreliable-thresholds', 'the model')];
}

/** Values that are computed once when a question is compared with many speakers. */
interface Precomputed {
  /** The question's cohort statistics, for AS-Norm. */
  statistics?: CohortStatistics;
  /** The threshold before it is adjusted to the recording conditions. `options.threshold` wins. */
  threshold?: number;
}

export function compare(
  card: ModelCard,
  enrolment: EmbeddedSpeaker,
  questioned: EmbeddedSpeaker,
  options: VerifyOptions,
  precomputed: Precomputed = {},
): Verification {
  const [references, question] = [enrolment.recordings, poolRecordings(questioned.recordings)];
  const centroid = meanDirection(references.map(({ embedding }) => embedding));
  let score = dot(centroid, question.embedding);
  if (options.asNorm) {
    const cohort = requireCohort(card);
    const { statistics = cohortStatistics(question.embedding, cohort) } = precomputed;
    score = asNorm(score, cohortStatistics(centroid, cohort), statistics);
  }
  const fitted = options.asNorm ? card.asNorm : card;
  const eer =
    (options.threshold === undefined ? precomputed.threshold : undefined) ?? fitted.thresholds.eer;
  // Spreading the whole card would decode its cohort.
  const { calibration, cloneCalibration, conditions, bounds } = fitted;
  const baseDecision = {
    calibration,
    cloneCalibration,
    conditions,
    bounds,
    thresholds: { ...fitted.thresholds, eer },
  };
  // The conditions are fitted on seconds of speech, which are only known with VAD.
  const decision =
    options.vad === false ? baseDecision : decisionFor(baseDecision, references, question);
  const decisionThreshold = resolveThreshold(decision, options);
  const found = worstFinding(card.spoof, questioned.recordings);
  // A voice that does not match is someone else's, whether or not it is a fake.
  const isMoot = score < decisionThreshold && found?.doubt !== undefined;
  const judgement = judge(score, decision, found, decisionThreshold);
  if (isMoot) judgement.verdict = 'different speaker';
  const warnings = [
    ...enrolment.warnings,
    ...questioned.warnings,
    ...conflictCodes(judgement, options).map((code) => warningOf(code, 'the question')),
    ...(seemFake(references.map((each) => findingOf(card.spoof, each)))
      ? [warningOf('reference-seems-fake', 'the reference')]
      : []),
    ...(found && !isMoot ? spoofWarnings(found, 'the question', card.spoof) : []),
    ...thresholdWarnings(fitted, options),
    ...modelWarnings(card),
  ];
  const inconclusive = isInconclusive(
    judgement.verdict === 'likely deepfake' ? warnings.filter(castsDoubtOnFake) : warnings,
  );
  return {
    ...judgement,
    ...(inconclusive && { accept: false, verdict: 'inconclusive' }),
    inconclusive,
    stretches: found?.stretches ?? [],
    referenceScores: references.map(({ embedding }) => dot(embedding, question.embedding)),
    speechSeconds: question.speechSeconds ?? null,
    warnings,
  };
}
