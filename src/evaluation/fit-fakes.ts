// Fits what a model stores against fakes: a threshold for the speaker score, and the spoof head's calibration.
import { warn } from '../core/log.js';
import type { EmbeddedRecording } from '../inference/embed.js';
import { fitCalibration } from '../scoring/calibration.js';
import type { Decision, SpoofDecision } from '../scoring/decision.js';
import { detCurve, equalErrorRate } from '../scoring/metrics.js';
import { hasTask, type ScoredTrial, scoresFor } from './score-trials.js';

/** Of each kind. With fewer, a fit says more about those clips than about the head. */
const LEAST_CLIPS = 10;

/** The head is trained on both kinds equally, so its output is a ratio of sorts. */
export const UNFITTED_SPOOF = { calibration: { scale: -1, offset: 0 }, unfitted: true } as const;

/** The decision with a threshold against clones: from the trials' fakes, or else that of `earlier`. */
export function againstClones(
  decision: Decision,
  all: ScoredTrial[],
  earlier?: Partial<Decision>,
): Decision {
  // Other corpora's targets score differently, for reasons that have nothing to do with fakes.
  const cloned = new Set(
    all.filter(({ label }) => label === 'spoof').map(({ speakers }) => speakers?.[0]),
  );
  const trials = all.filter(({ speakers }) => cloned.has(speakers?.[0]));
  let [clones, cloneCalibration] = [earlier?.thresholds?.clones, earlier?.cloneCalibration];
  if (hasTask(trials, 'deepfake')) {
    const scores = scoresFor('deepfake', trials);
    const fitted = fitCalibration(scores);
    clones = equalErrorRate(detCurve(scores)).threshold;
    cloneCalibration = fitted.scale > 0 ? fitted : { scale: 0, offset: 0 };
  }
  if (clones === undefined) return decision;
  const { thresholds } = decision;
  // Poor clones must not open the door to strangers.
  return {
    ...decision,
    thresholds: { ...thresholds, clones: Math.max(clones, thresholds.eer) },
    cloneCalibration,
  };
}

/** Each clip counts once, however many trials it is in. Without fakes, `spoof` stays as it is. */
export function fitSpoof(spoof: SpoofDecision, trials: ScoredTrial[]): SpoofDecision {
  if (!hasTask(trials, 'deepfake')) return spoof;
  const [genuine, fakes] = [new Set<EmbeddedRecording>(), new Set<EmbeddedRecording>()];
  for (const { label, references = [], question } of trials) {
    for (const reference of references) genuine.add(reference);
    (label === 'spoof' ? fakes : genuine).add(question as EmbeddedRecording);
  }
  const [targets, nontargets] = [genuine, fakes].map((own) =>
    Float64Array.from(own, ({ spoof }) => spoof as number),
  );
  const calibration = fitCalibration({ targets, nontargets });
  const fault =
    Math.min(genuine.size, fakes.size) < LEAST_CLIPS
      ? `validation has ${genuine.size} genuine clips and ${fakes.size} fakes, where ${LEAST_CLIPS} of each are the least`
      : !(calibration.scale < 0) &&
        'the spoof head does not tell the fakes of validation from its genuine clips';
  if (!fault) return { methods: spoof.methods, vocoded: spoof.vocoded, calibration };
  warn(`${fault}, so the spoof head's calibration is not fitted on them`);
  return spoof;
}
