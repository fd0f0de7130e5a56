// Fits thresholds and calibration to validation trials.
import type { Trial } from '../corpus/trial-list.js';
import { fitCalibration } from '../scoring/calibration.js';
import type { Embedded } from '../inference/embedder.js';
import type { Decision } from '../scoring/decision.js';
import { detCurve, equalErrorRate, minimumCost } from '../scoring/metrics.js';
import { type ModelCard, UNFITTED_AS_NORM } from '../runs/model-card.js';
import { hasTask, type ScoredTrial, scoresFor, scoreTrials } from './score-trials.js';

export const DEFAULT_P_TARGET = 0.01;

export function fitDecision(trials: ScoredTrial[], pTarget = DEFAULT_P_TARGET): Decision {
  const scores = scoresFor(hasTask(trials, 'speaker') ? 'speaker' : 'deepfake', trials);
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

type Unfitted = Pick<ModelCard, 'sampleRate' | 'config' | 'cohort' | 'spoof'>;

/** The card with its decisions fitted anew. Without fakes, the spoof calibration stays as it is. */
export async function fitCard(
  card: Unfitted,
  trials: Trial[],
  embedded: Map<string, Embedded>,
  pTarget?: number,
): Promise<ModelCard> {
  const cosines = await scoreTrials(trials, embedded);
  const asNorm =
    card.cohort.length > 0
      ? fitDecision(await scoreTrials(trials, embedded, card.cohort), pTarget)
      : UNFITTED_AS_NORM;
  const spoof =
    card.spoof && hasTask(trials, 'deepfake')
      ? {
          ...card.spoof,
          calibration: fitCalibration(
            scoresFor('deepfake', cosines, (trial) => trial.spoof as number),
          ),
        }
      : card.spoof;
  return { ...card, ...fitDecision(cosines, pTarget), asNorm, spoof, unfitted: undefined };
}
