// Fits thresholds and calibration to validation trials.
import { mean } from '../core/vectors.js';
import type { Trial } from '../corpus/trials/trial-list.js';
import { fitCalibration } from '../scoring/calibration.js';
import type { EmbeddedRecording } from '../inference/embed.js';
import type { Conditions, Decision, VoiceProbe } from '../scoring/decision.js';
import {
  type AlteredKind,
  fitVoiceProbes,
  type OrdinaryVoices,
} from '../scoring/fit-voice-probes.js';
import { allowanceFor } from '../scoring/voice-probes.js';
import { fitConditions } from '../scoring/fit-conditions.js';
import { detCurve, equalErrorRate, minimumCost } from '../scoring/metrics.js';
import { type ModelCard, UNFITTED_AS_NORM } from '../inference/model-card.js';
import type { AugmentedTrials } from './augmented-trials.js';
import { fitCloneThreshold, fitSpoof } from './fit-fakes.js';
import { type ScoredTrial, scoresFor, scoreTrials, speakerTask } from './score-trials.js';
import { calibrationDataOf, llrsOf, supportOf, UNBOUNDED } from './support.js';

export const DEFAULT_P_TARGET = 0.01;

/** The trials with what their kind of voice adds taken off their scores. */
export const asOrdinary = (trials: ScoredTrial[], probes?: VoiceProbe[]): ScoredTrial[] =>
  trials.map((trial) => {
    const { references, question, score } = trial;
    if (!probes || !references || !question) return trial;
    const enrolled = references.map(({ embedding }) => embedding);
    return {
      ...trial,
      score: score - allowanceFor(probes, enrolled, question.embedding).shifts[1],
    };
  });

/** The thresholds and calibration for usual recordings. */
export function fitThresholds(trials: ScoredTrial[], pTarget = DEFAULT_P_TARGET): Decision {
  const scores = scoresFor(speakerTask(trials), trials);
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

/** If the trials have no fakes, the threshold against clones is taken from `previous`. */
export function fitDecision(
  trials: ScoredTrial[],
  pTarget?: number,
  previous?: Partial<Decision>,
  adjustments: Pick<Decision, 'conditions' | 'voiceProbes'> = {},
): Decision {
  const ordinary = asOrdinary(trials, adjustments.voiceProbes);
  const decision = {
    ...fitCloneThreshold(fitThresholds(ordinary, pTarget), ordinary, previous),
    ...adjustments,
  };
  return { ...decision, ...supportOf(llrsOf({ ...decision, ...UNBOUNDED }, trials), trials) };
}

async function conditionsOf(
  { trials, embedded, originals }: AugmentedTrials,
  cohort?: Float32Array[],
  probes?: VoiceProbe[],
): Promise<Conditions | undefined> {
  const scored = asOrdinary(await scoreTrials(trials, embedded, cohort), probes);
  if (!scored.every(({ score }) => Number.isFinite(score))) return undefined;
  return fitConditions(
    scored.map(({ label, score, references = [], question = {}, trial }) => {
      return {
        isTarget: label === 'target',
        score,
        references,
        question,
        corpus: trial?.question.columns?.corpus,
      };
    }),
    originals.map(({ speechSeconds = NaN, isNarrowBand = false }) => ({
      speechSeconds,
      isNarrowBand,
    })),
  );
}

function probesOf(
  altered: AlteredKind[],
  trials: ScoredTrial[],
  background: Float32Array[],
): VoiceProbe[] {
  const scores = scoresFor(speakerTask(trials), trials);
  const { threshold, eer } = equalErrorRate(detCurve(scores));
  const targets = trials.flatMap(({ label, references, question }): OrdinaryVoices['targets'] =>
    label === 'target' && references && question
      ? [[references[0].embedding, question.embedding]]
      : [],
  );
  const strangerMean = mean(scores.nontargets);
  return fitVoiceProbes(altered, { threshold, far: eer, strangerMean, targets, background });
}

type UnfittedCard = Pick<ModelCard, 'sampleRate' | 'config' | 'cohort' | 'spoof'> &
  Partial<ModelCard>;

export interface FitData {
  /** Of the data set. */
  name: string;
  trials: Trial[];
  embedded: Map<string, EmbeddedRecording>;
  augmented?: AugmentedTrials;
  /** For a card that has no voice probes yet. */
  altered?: AlteredKind[];
}

/**
 * The card with its thresholds and calibration refitted, and their dependence on recording
 * conditions if `augmented` is given. If the trials have no fakes, the card's settings against
 * fakes are kept.
 */
export async function fitCard(
  card: UnfittedCard,
  { name, trials, embedded, augmented, altered }: FitData,
  pTarget?: number,
): Promise<ModelCard> {
  const cosines = await scoreTrials(trials, embedded);
  const voiceProbes = card.voiceProbes ?? (altered && probesOf(altered, cosines, card.cohort));
  const decide = async (scored: ScoredTrial[], cohort?: Float32Array[]): Promise<Decision> => {
    const probes = cohort ? undefined : voiceProbes;
    const conditions = augmented && (await conditionsOf(augmented, cohort, probes));
    return fitDecision(scored, pTarget, cohort ? card.asNorm : card, {
      conditions,
      voiceProbes: probes,
    });
  };
  const asNorm =
    card.cohort.length > 0
      ? await decide(await scoreTrials(trials, embedded, card.cohort), card.cohort)
      : UNFITTED_AS_NORM;
  const spoof = card.spoof && fitSpoof(card.spoof, cosines);
  const decision = await decide(cosines);
  const calibrationData = calibrationDataOf(name, llrsOf(decision, cosines), cosines);
  return { ...card, ...decision, calibrationData, asNorm, spoof, unfitted: undefined };
}
