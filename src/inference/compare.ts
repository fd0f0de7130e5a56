// From embedded recordings to a verdict.
import { InputError } from '../core/errors.js';
import { dot, meanDirection } from '../core/vectors.js';
import { type ModelCard, requireCohort } from '../runs/model-card.js';
import { asNorm, cohortStatistics } from '../scoring/cohort.js';
import { decisionFor } from '../scoring/conditions.js';
import { judge, type Judgement } from '../scoring/verdict.js';
import type { Embedded } from './embedder.js';
import type { ListenOptions } from './recording.js';
import type { Warning } from './warnings.js';

export interface VerifyOptions extends ListenOptions {
  /** A score, or the name of one of the model's own thresholds; `eer` by default. */
  threshold?: number | 'eer' | 'minDcf';
  /** Normalises the score against the model's cohort. */
  asNorm?: boolean;
}

export interface Verification extends Judgement {
  /** The cosine of the questioned recording with each reference. */
  referenceScores: number[];
  /** Of the questioned recording; null for a stored embedding that does not say. */
  speechSeconds: number | null;
  /** About the references, then about the questioned recording. */
  warnings: Warning[];
}

/** One side of a comparison. */
export interface Heard {
  recordings: Embedded[];
  warnings: Warning[];
}

/** Several questioned recordings count as one, in their mean direction. */
function joined(recordings: Embedded[]): Embedded {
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

export function compare(
  card: ModelCard,
  known: Heard,
  asked: Heard,
  options: VerifyOptions,
): Verification {
  const [references, question] = [known.recordings, joined(asked.recordings)];
  const voice = meanDirection(references.map(({ embedding }) => embedding));
  let score = dot(voice, question.embedding);
  if (options.asNorm) {
    const cohort = requireCohort(card);
    score = asNorm(
      score,
      cohortStatistics(voice, cohort),
      cohortStatistics(question.embedding, cohort),
    );
  }
  const usual = options.asNorm ? card.asNorm : card;
  // The conditions are fitted on seconds of speech, which only the detector can count.
  const decision = options.vad === false ? usual : decisionFor(usual, references, question);
  const { threshold = 'eer' } = options;
  const limit = typeof threshold === 'number' ? threshold : decision.thresholds[threshold];
  if (!Number.isFinite(limit))
    throw new InputError(`the threshold must be a number, "eer" or "minDcf", not ${threshold}`);
  const spoof =
    card.spoof && question.spoof !== undefined
      ? { score: question.spoof, calibration: card.spoof.calibration }
      : undefined;
  return {
    ...judge(score, decision, spoof, limit),
    referenceScores: references.map(({ embedding }) => dot(embedding, question.embedding)),
    speechSeconds: question.speechSeconds ?? null,
    warnings: [...known.warnings, ...asked.warnings],
  };
}
