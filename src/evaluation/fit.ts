// Fits thresholds and calibration to validation trials.
import type { Trial } from '../corpus/trials/trial-list.js';
import { fitCalibration } from '../scoring/calibration.js';
import type { EmbeddedRecording } from '../inference/embed.js';
import type { Conditions, Decision } from '../scoring/decision.js';
import { fitConditions } from '../scoring/fit-conditions.js';
import { detCurve, equalErrorRate, minimumCost } from '../scoring/metrics.js';
import { type ModelCard, UNFITTED_AS_NORM } from '../inference/model-card.js';
import type { AugmentedTrials } from './augmented-trials.js';
import { fitCloneThreshold, fitSpoof } from './fit-fakes.js';
import { hasTask, type ScoredTrial, scoresFor, scoreTrials } from './score-trials.js';

export const DEFAULT_P_TARGET = 0.01;

/** If the trials have no fakes, the threshold against clones is taken from `previous`. */
export function fitDecision(
  trials: ScoredTrial[],
  pTarget = DEFAULT_P_TARGET,
  previous?: Partial<Decision>,
): Decision {
  const scores = scoresFor(hasTask(trials, 'speaker') ? 'speaker' : 'deepfake', trials);
  const curve = detCurve(scores);
  const decision = {
    thresholds: {
      eer: equalErrorRate(curve).threshold,
      minDcf: minimumCost(curve, pTarget).threshold,
      pTarget,
    },
    calibration: fitCalibration(scores),
  };
  return fitCloneThreshold(decision, trials, previous);
}

async function conditionsOf(
  { trials, embedded, originals }: AugmentedTrials,
  cohort?: Float32Array[],
): Promise<Conditions | undefined> {
  const scored = await scoreTrials(trials, embedded, cohort);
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

type UnfittedCard = Pick<ModelCard, 'sampleRate' | 'config' | 'cohort' | 'spoof'> &
  Partial<ModelCard>;

/**
 * The card with its thresholds and calibration refitted, and their dependence on recording
 * conditions if `augmented` is given. If the trials have no fakes, the card's settings against
 * fakes are kept.
 */
export async function fitCard(
  card: UnfittedCard,
  trials: Trial[],
  embedded: Map<string, EmbeddedRecording>,
  pTarget?: number,
  augmented?: AugmentedTrials,
): Promise<ModelCard> {
  const decide = async (scored: ScoredTrial[], cohort?: Float32Array[]): Promise<Decision> => ({
    ...fitDecision(scored, pTarget, cohort ? card.asNorm : card),
    conditions: augmented && (await conditionsOf(augmented, cohort)),
  });
  const cosines = await scoreTrials(trials, embedded);
  const asNorm =
    card.cohort.length > 0
      ? await decide(await scoreTrials(trials, embedded, card.cohort), card.cohort)
      : UNFITTED_AS_NORM;
  const spoof = card.spoof && fitSpoof(card.spoof, cosines);
  return { ...card, ...(await decide(cosines)), asNorm, spoof, unfitted: undefined };
}
