// How the trials of each task are scored and decided: as `infer` would.
import { spoofScores } from '../inference/detect.js';
import { toLlr } from '../scoring/calibration.js';
import { decisionFor } from '../scoring/conditions.js';
import type { Decision, SpoofDecision } from '../scoring/decision.js';
import { fuse, judge, type Judgement } from '../scoring/verdict.js';
import type { ScoredTrial, Task } from './score-trials.js';

export interface Scoring {
  name: 'cosine' | 'as-norm' | 'given';
  pTarget: number;
  /** The file of scores, if they were given. */
  file?: string;
  /** Absent for scores from a file with nothing to fit on. */
  fitted?: { decision: Decision; spoof?: SpoofDecision; from: 'validation' | 'model' };
}

type OfTrial = (trial: ScoredTrial) => number;

export const trialDecision = (
  decision: Decision,
  { references, question }: ScoredTrial,
): Decision => (references && question ? decisionFor(decision, references, question) : decision);

export const judgeTrial = (
  { decision, spoof }: NonNullable<Scoring['fitted']>,
  trial: ScoredTrial,
): Judgement =>
  judge(
    trial.score,
    trialDecision(decision, trial),
    spoofScores(spoof, trial.references ?? [], trial),
  );

export interface TaskScorers {
  isFused: boolean;
  scoreOf: OfTrial;
  /** The rest needs thresholds. A trial is accepted if its margin is not below zero. */
  decided?: { threshold: number; marginOf: OfTrial; ratioOf: OfTrial };
}

export function scorersFor(task: Task, { fitted }: Pick<Scoring, 'fitted'>): TaskScorers {
  const scoreOf: OfTrial = ({ score }) => score;
  if (!fitted) return { isFused: false, scoreOf };
  if (task !== 'speaker' && fitted.spoof) {
    const fused: OfTrial = (trial) => judgeTrial(fitted, trial).deepfake?.fusedLlr ?? NaN;
    const marginOf: OfTrial = (trial) => {
      const { score, threshold, deepfake, accept } = judgeTrial(fitted, trial);
      const { fusedLlr = NaN, fusedThreshold = NaN } = deepfake ?? {};
      const margin = Math.min(
        fitted.decision.calibration.scale * (score - threshold),
        fusedLlr - fusedThreshold,
      );
      // For a voice that is clearly another's, the two fused figures round to one.
      return accept ? Math.max(0, margin) : Math.min(-Number.MIN_VALUE, margin);
    };
    // A clear voice gets this ratio where nothing speaks for or against a fake.
    return {
      isFused: true,
      scoreOf: fused,
      decided: { threshold: Math.LN2, marginOf, ratioOf: fused },
    };
  }
  const limitOf = ({ thresholds: { eer, clones = eer } }: Decision): number =>
    task === 'speaker' ? eer : clones;
  const marginOf: OfTrial = (trial) => trial.score - limitOf(trialDecision(fitted.decision, trial));
  const ratioOf: OfTrial = (trial) => {
    const { calibration, cloneCalibration = calibration } = trialDecision(fitted.decision, trial);
    const [speaker, clone] = [calibration, cloneCalibration].map((each) =>
      toLlr(each, trial.score),
    );
    return { speaker, deepfake: clone, sasv: fuse(speaker, clone) }[task];
  };
  return {
    isFused: false,
    scoreOf,
    decided: { threshold: limitOf(fitted.decision), marginOf, ratioOf },
  };
}
