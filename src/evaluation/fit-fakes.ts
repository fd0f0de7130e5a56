// Fits a model's defences against fakes: a threshold for the speaker score, and the spoof head's
// calibration.
import { warn } from '../core/log.js';
import type { EmbeddedRecording } from '../inference/embed.js';
import { fitCalibration } from '../scoring/calibration.js';
import type { Decision, SpoofDecision } from '../scoring/decision.js';
import { fitSpoofCalibration } from '../scoring/fit-spoof.js';
import { detCurve, equalErrorRate } from '../scoring/metrics.js';
import { hasTask, type ScoredTrial, scoresFor } from './score-trials.js';

/**
 * The head is trained on balanced classes, so its negated output is roughly a log-likelihood ratio.
 */
export const UNFITTED_SPOOF = { calibration: { scale: -1, offset: 0 }, unfitted: true } as const;

/**
 * Adds a threshold against clones to `decision`. It is fitted on the spoof trials, or else taken
 * from `previous`.
 */
export function fitCloneThreshold(
  decision: Decision,
  all: ScoredTrial[],
  previous?: Partial<Decision>,
): Decision {
  // Only speakers who have fakes count: targets from other corpora score differently for unrelated
  // reasons.
  const cloned = new Set(
    all.filter(({ label }) => label === 'spoof').map(({ speakers }) => speakers?.[0]),
  );
  const trials = all.filter(({ speakers }) => cloned.has(speakers?.[0]));
  let [clones, cloneCalibration] = [previous?.thresholds?.clones, previous?.cloneCalibration];
  if (hasTask(trials, 'deepfake')) {
    const scores = scoresFor('deepfake', trials);
    const fitted = fitCalibration(scores);
    clones = equalErrorRate(detCurve(scores)).threshold;
    cloneCalibration = fitted.scale > 0 ? fitted : { scale: 0, offset: 0 };
  }
  if (clones === undefined) return decision;
  const { thresholds } = decision;
  // Poor clones must not lower the threshold so far that impostors are accepted.
  return {
    ...decision,
    thresholds: { ...thresholds, clones: Math.max(clones, thresholds.eer) },
    cloneCalibration,
  };
}

/**
 * Each clip counts once, however many trials it is in. Without fakes, `spoof` stays as it is,
 * and so does a calibration through channels, which these clips alone would make overconfident.
 */
export function fitSpoof(spoof: SpoofDecision, trials: ScoredTrial[]): SpoofDecision {
  if (spoof.channels || !hasTask(trials, 'deepfake')) return spoof;
  const [genuine, fakes] = [new Set<EmbeddedRecording>(), new Set<EmbeddedRecording>()];
  for (const { label, references = [], question } of trials) {
    for (const reference of references) genuine.add(reference);
    (label === 'spoof' ? fakes : genuine).add(question as EmbeddedRecording);
  }
  const examples = [genuine, fakes].flatMap((own) =>
    Array.from(own, ({ spoof = NaN }) => ({ spoof, isFake: own === fakes, weight: 1 })),
  );
  const fitted = fitSpoofCalibration(examples, { genuine: genuine.size, fakes: fakes.size });
  if (typeof fitted !== 'string')
    return { methods: spoof.methods, vocoded: spoof.vocoded, ...fitted };
  warn(`in validation ${fitted}, so the spoof head's calibration is not fitted on them`);
  return spoof;
}
