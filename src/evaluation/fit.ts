// Fits thresholds and calibration to validation trials.
import type { Trial } from '../corpus/trials/trial-list.js';
import { fitCalibration } from '../scoring/calibration.js';
import type { EmbeddedRecording } from '../inference/embed.js';
import type { Conditions, Decision } from '../scoring/decision.js';
import { fitConditions } from '../scoring/fit-conditions.js';
import { detCurve, equalErrorRate, minimumCost } from '../scoring/metrics.js';
import { type ModelCard, UNFITTED_AS_NORM } from '../inference/model-card.js';
import type { Copies } from './copies.js';
import { againstClones, fitSpoof } from './fit-fakes.js';
import { hasTask, type ScoredTrial, scoresFor, scoreTrials } from './score-trials.js';

export const DEFAULT_P_TARGET = 0.01;

/** What the trials cannot say about clones is taken from `earlier`. */
export function fitDecision(
  trials: ScoredTrial[],
  pTarget = DEFAULT_P_TARGET,
  earlier?: Partial<Decision>,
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
  return againstClones(decision, trials, earlier);
}

async function conditionsOf(
  { trials, embedded, originals }: Copies,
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

type Unfitted = Pick<ModelCard, 'sampleRate' | 'config' | 'cohort' | 'spoof'> & Partial<ModelCard>;

/**
 * The card with its decisions fitted anew, and their conditions if there are `copies`. Without fakes,
 * what it holds against them stays as it is.
 */
export async function fitCard(
  card: Unfitted,
  trials: Trial[],
  embedded: Map<string, EmbeddedRecording>,
  pTarget?: number,
  copies?: Copies,
): Promise<ModelCard> {
  const decide = async (scored: ScoredTrial[], cohort?: Float32Array[]): Promise<Decision> => ({
    ...fitDecision(scored, pTarget, cohort ? card.asNorm : card),
    conditions: copies && (await conditionsOf(copies, cohort)),
  });
  const cosines = await scoreTrials(trials, embedded);
  const asNorm =
    card.cohort.length > 0
      ? await decide(await scoreTrials(trials, embedded, card.cohort), card.cohort)
      : UNFITTED_AS_NORM;
  const spoof = card.spoof && fitSpoof(card.spoof, cosines);
  return { ...card, ...(await decide(cosines)), asNorm, spoof, unfitted: undefined };
}
