// From embedded recordings to a verdict.
import { InputError } from '../core/errors.js';
import { dot, meanDirection } from '../core/vectors.js';
import { seemFake } from '../scoring/spoof.js';
import { type ModelCard, requireCohort } from './model-card.js';
import { asNorm, cohortStatistics, type CohortStatistics } from '../scoring/cohort.js';
import { decisionFor, type TrialDecision } from '../scoring/conditions.js';
import type { Decision } from '../scoring/decision.js';
import { judge, type Judgement } from '../scoring/verdict.js';
import { castsDoubtOnFake, findingOf, spoofWarnings, worstFinding } from './detect.js';
import type { EmbeddedRecording } from './embed.js';
import type { ListenOptions, Segment } from './recording.js';
import { isSameAudio } from './same-audio.js';
import {
  isInconclusive,
  LITTLE_SPEECH_SECONDS,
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
  /** Where channels differ: the same from each channel that holds speech, to be judged instead. */
  byChannel?: EmbeddedSpeaker[];
  /** The channel that such an entry is from. */
  channel?: number;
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

/** Why the verdict may not stand. A threshold that is not the default can be at odds with the ratio. */
function doubtCodes(
  { verdict, llr, score, threshold }: Judgement,
  { doubt, isCovered }: TrialDecision,
  options: VerifyOptions,
): WarningCode[] {
  if (verdict === 'likely deepfake') return [];
  const isOwn = typeof options.threshold !== 'number';
  if (isOwn && (!isCovered || (score < threshold && score >= threshold - doubt && llr <= 0)))
    return ['unusual-voice'];
  if (verdict === 'same speaker') return llr < 0 ? ['lenient-threshold'] : [];
  // A ratio of 1 is no evidence for someone else either.
  if (llr < 0 || (llr === 0 && !isOwn)) return [];
  return [options.threshold === 'clones' ? 'may-be-clone' : 'under-threshold'];
}

/** Why the model's thresholds cannot be trusted. A threshold that is given as a number replaces them. */
function thresholdWarnings(
  { unfitted, unreliable }: Decision,
  { threshold }: VerifyOptions,
): Warning[] {
  if (typeof threshold === 'number' || !(unfitted ?? unreliable)) return [];
  return [warningOf(unfitted ? 'placeholder-thresholds' : 'unreliable-thresholds', 'the model')];
}

/** A side has too little speech if its recordings have so together. */
function sideWarnings({ recordings, warnings }: EmbeddedSpeaker, name: string): Warning[] {
  const seconds = recordings.reduce((sum, { speechSeconds = NaN }) => sum + speechSeconds, 0);
  const isAboutLength = ({ code }: Warning): boolean => code === 'little-speech';
  if (seconds >= LITTLE_SPEECH_SECONDS) return warnings.filter((each) => !isAboutLength(each));
  return Number.isNaN(seconds) || warnings.some(isAboutLength)
    ? warnings
    : [...warnings, warningOf('little-speech', name)];
}

/** What identification brings to each of its comparisons. */
interface OpenSet {
  /** The question's cohort statistics, for AS-Norm. */
  statistics?: CohortStatistics;
  /** The threshold before it is adjusted to the recordings. `options.threshold` wins. */
  threshold: number;
}

function compareOnce(
  card: ModelCard,
  enrolment: EmbeddedSpeaker,
  questioned: EmbeddedSpeaker,
  options: VerifyOptions,
  openSet?: OpenSet,
): Verification {
  const [references, question] = [enrolment.recordings, poolRecordings(questioned.recordings)];
  const centroid = meanDirection(references.map(({ embedding }) => embedding));
  let score = dot(centroid, question.embedding);
  if (options.asNorm) {
    const cohort = requireCohort(card);
    const statistics = openSet?.statistics ?? cohortStatistics(question.embedding, cohort);
    score = asNorm(score, cohortStatistics(centroid, cohort), statistics);
  }
  const fitted = options.asNorm ? card.asNorm : card;
  const decision = decisionFor(fitted, references, question, options.vad);
  const threshold =
    openSet && options.threshold === undefined
      ? decision.adjust(openSet.threshold)
      : resolveThreshold(decision, options);
  const found = worstFinding(card.spoof, questioned.recordings);
  // A voice that does not match is someone else's, whether or not it is a fake.
  const isMoot = score < threshold && found?.doubt !== undefined;
  const judgement = judge(score, decision, found, threshold);
  if (isMoot) judgement.verdict = 'different speaker';
  const codes = doubtCodes(judgement, decision, options);
  // A recording that is found in a gallery is rightly named.
  if (!openSet && judgement.accept && isSameAudio(references, questioned.recordings))
    codes.push('same-audio');
  const warnings = [
    ...sideWarnings(enrolment, 'the reference'),
    ...sideWarnings(questioned, 'the question'),
    ...codes.map((code) => warningOf(code, 'the question')),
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
    ...(questioned.channel && { channel: questioned.channel }),
    ...(enrolment.channel && { referenceChannel: enrolment.channel }),
    referenceScores: references.map(({ embedding }) => dot(embedding, question.embedding)),
    speechSeconds: question.speechSeconds ?? null,
    warnings,
  };
}

export const channelsOf = (side: EmbeddedSpeaker): EmbeddedSpeaker[] =>
  side.byChannel?.length ? side.byChannel : [side];

/** A match comes first, and "different speaker" last: it needs every channel to say so. */
const rankOf = ({ accept, verdict }: Verification): number =>
  Number(accept) - Number(verdict === 'different speaker');

/** Of the results for several channels, the one that stands for the file. */
export const bestOf = <T extends Verification>(results: T[]): T =>
  results.sort((a, b) => rankOf(b) - rankOf(a) || b.score - a.score)[0];

export const compare = (
  card: ModelCard,
  enrolment: EmbeddedSpeaker,
  questioned: EmbeddedSpeaker,
  options: VerifyOptions,
  openSet?: OpenSet,
): Verification =>
  bestOf(
    channelsOf(enrolment).flatMap((references) =>
      channelsOf(questioned).map((question) =>
        compareOnce(card, references, question, options, openSet),
      ),
    ),
  );
