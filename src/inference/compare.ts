// From embedded recordings to a verdict.
import { InputError } from '../core/errors.js';
import { dot, meanDirection } from '../core/vectors.js';
import { type ModelCard, requireCohort } from './model-card.js';
import { asNorm, cohortStatistics, type CohortStatistics } from '../scoring/cohort.js';
import { decisionFor } from '../scoring/conditions.js';
import type { Decision } from '../scoring/decision.js';
import { judge, type Judgement, leastGenuineLlr } from '../scoring/verdict.js';
import { headWarnings, spoofScores } from './detect.js';
import type { EmbeddedRecording } from './embed.js';
import type { ListenOptions } from './recording.js';
import { type Warning, warningOf } from './warnings.js';

export interface VerifyOptions extends ListenOptions {
  /** A score, or the name of one of the model's own thresholds; `eer` by default. */
  threshold?: number | 'eer' | 'minDcf' | 'clones';
  /** Normalises the score against the model's cohort. */
  asNorm?: boolean;
}

export interface Verification extends Judgement {
  /** The cosine of the questioned recording with each reference. */
  referenceScores: number[];
  /** Of the questioned recording; null for a stored embedding that does not say. */
  speechSeconds: number | null;
  /** About the references, then about the questioned recording, then about the verdict. */
  warnings: Warning[];
}

/** One side of a comparison. */
export interface EmbeddedSpeaker {
  recordings: EmbeddedRecording[];
  warnings: Warning[];
}

/** Several questioned recordings count as one, in their mean direction. */
export function joined(recordings: EmbeddedRecording[]): EmbeddedRecording {
  if (recordings.length === 1) return recordings[0];
  const seconds = recordings.reduce((sum, { speechSeconds = NaN }) => sum + speechSeconds, 0);
  const spoof = Math.max(...recordings.map(({ spoof = NaN }) => spoof));
  return {
    embedding: meanDirection(recordings.map(({ embedding }) => embedding)),
    speechSeconds: seconds || undefined,
    spoof: Number.isNaN(spoof) ? undefined : spoof,
    isNarrowBand:
      recordings.find(({ isNarrowBand }) => !isNarrowBand)?.isNarrowBand ??
      recordings[0].isNarrowBand,
  };
}

function limitOf({ thresholds }: Decision, { threshold = 'eer' }: VerifyOptions): number {
  const limit = typeof threshold === 'number' ? threshold : thresholds[threshold];
  if (Number.isFinite(limit)) return limit as number;
  throw new InputError(
    threshold === 'clones'
      ? 'this model has no threshold against clones; fit one with: voxmetric import --model MODEL --dataset DATA_WITH_FAKES'
      : `the threshold must be a number, "eer", "minDcf" or "clones", not ${threshold}`,
  );
}

/** What a comparison among many has worked out beforehand. */
export interface Shared {
  /** The question's, for AS-Norm. */
  statistics?: CohortStatistics;
  /** The threshold for usual recordings, unless the options name one. */
  threshold?: number;
}

export function compare(
  card: ModelCard,
  known: EmbeddedSpeaker,
  asked: EmbeddedSpeaker,
  options: VerifyOptions,
  shared: Shared = {},
): Verification {
  const [references, question] = [known.recordings, joined(asked.recordings)];
  const voice = meanDirection(references.map(({ embedding }) => embedding));
  let score = dot(voice, question.embedding);
  if (options.asNorm) {
    const cohort = requireCohort(card);
    const { statistics = cohortStatistics(question.embedding, cohort) } = shared;
    score = asNorm(score, cohortStatistics(voice, cohort), statistics);
  }
  const own = options.asNorm ? card.asNorm : card;
  const eer =
    (options.threshold === undefined ? shared.threshold : undefined) ?? own.thresholds.eer;
  const usual = { ...own, thresholds: { ...own.thresholds, eer } };
  // The conditions are fitted on seconds of speech, which only the detector can count.
  const decision = options.vad === false ? usual : decisionFor(usual, references, question);
  const limit = limitOf(decision, options);
  const spoof = spoofScores(card.spoof, references, question);
  const judgement = judge(score, decision, spoof, limit);
  const isNearMiss =
    options.threshold === 'clones' && score < limit && score >= decision.thresholds.eer;
  return {
    ...judgement,
    referenceScores: references.map(({ embedding }) => dot(embedding, question.embedding)),
    speechSeconds: question.speechSeconds ?? null,
    warnings: [
      ...known.warnings,
      ...asked.warnings,
      ...(isNearMiss ? [warningOf('may-be-clone', 'the question')] : []),
      ...(spoof && leastGenuineLlr(spoof) < 0
        ? [warningOf('reference-seems-fake', 'the reference')]
        : []),
      ...(spoof ? headWarnings(card.spoof) : []),
    ],
  };
}
