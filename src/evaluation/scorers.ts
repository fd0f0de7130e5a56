// How the trials of each task are scored and decided: as `infer` would.
import { findingOf } from '../inference/detect.js';
import { toLlr } from '../scoring/calibration.js';
import { adjusted, decisionFor, type TrialDecision } from '../scoring/conditions.js';
import type { Decision, SpoofDecision } from '../scoring/decision.js';
import { ratioOf } from '../scoring/ratio.js';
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

type TrialScorer = (trial: ScoredTrial) => number;

export const trialDecision = (
  decision: Decision,
  { references, question }: ScoredTrial,
): TrialDecision =>
  references && question ? decisionFor(decision, references, question) : adjusted(decision);

export const judgeTrial = (
  { decision, spoof }: NonNullable<Scoring['fitted']>,
  trial: ScoredTrial,
): Judgement =>
  judge(
    trial.score,
    trialDecision(decision, trial),
    findingOf(spoof, { ...trial.question, detection: undefined, spoof: trial.spoof }),
  );

interface Decided {
  threshold: number;
  marginOf: TrialScorer;
  llrOf: TrialScorer;
}

interface TaskScorers {
  isFused: boolean;
  scoreOf: TrialScorer;
  /** Present only with fitted thresholds. A trial is accepted if its margin is not below zero. */
  decided?: Decided;
}

export function scorersFor(task: Task, { fitted }: Pick<Scoring, 'fitted'>): TaskScorers {
  const scoreOf: TrialScorer = ({ score }) => score;
  if (!fitted) return { isFused: false, scoreOf };
  if (task !== 'speaker' && fitted.spoof) {
    const fused: TrialScorer = (trial) => judgeTrial(fitted, trial).deepfake?.fusedLlr ?? NaN;
    const marginOf: TrialScorer = (trial) => {
      const { score, threshold, deepfake, accept } = judgeTrial(fitted, trial);

      const margin = Math.min(
        fitted.decision.calibration.scale * (score - threshold),
        Number(deepfake?.fusedLlr) - Number(deepfake?.fusedThreshold),
      );
      // For a clear impostor, the fused LLR and its threshold round to the same number, so `accept`
      // sets the sign.
      return accept ? Math.max(0, margin) : Math.min(-Number.MIN_VALUE, margin);
    };
    // ln 2 is the fused LLR of a clear target with no evidence for or against a fake.
    return {
      isFused: true,
      scoreOf: fused,
      decided: { threshold: Math.LN2, marginOf, llrOf: fused },
    };
  }
  const thresholdOf = ({ thresholds: { eer, clones = eer } }: Decision): number =>
    task === 'speaker' ? eer : clones;
  const marginOf: TrialScorer = (trial) =>
    trial.score - thresholdOf(trialDecision(fitted.decision, trial));
  const llrOf: TrialScorer = (trial) => {
    const decision = trialDecision(fitted.decision, trial);
    const speaker = ratioOf(decision, trial.score).llr;
    const clone = decision.cloneCalibration
      ? toLlr(decision.cloneCalibration, trial.score)
      : speaker;
    return { speaker, deepfake: clone, sasv: fuse(speaker, clone) }[task];
  };
  return {
    isFused: false,
    scoreOf,
    decided: { threshold: thresholdOf(fitted.decision), marginOf, llrOf },
  };
}

const median = (values: number[]): number => Float64Array.from(values).sort()[values.length >> 1];

/** As `scorersFor`, from the decisions that a score file records. Undefined if it has none. */
export function recordedScorers(
  task: Task,
  trials: ScoredTrial[],
):
  | (Omit<TaskScorers, 'decided'> & { decided: Pick<Decided, 'llrOf'> & Partial<Decided> })
  | undefined {
  const columns = trials[0]?.recorded;
  if (!columns) return undefined;
  const column =
    (name: keyof typeof columns): TrialScorer =>
    ({ recorded }) =>
      recorded?.[name] as number;
  if (task !== 'speaker' && 'fused_llr' in columns) {
    const fused = column('fused_llr');
    const marginOf: TrialScorer = (trial) =>
      'accept' in columns ? column('accept')(trial) - 0.5 : fused(trial) - Math.LN2;
    return {
      isFused: true,
      scoreOf: fused,
      decided: { threshold: Math.LN2, marginOf, llrOf: fused },
    };
  }
  const isAgainstClones = task !== 'speaker' && 'clone_llr' in columns;
  const [speaker, clone] = [column('llr'), column(isAgainstClones ? 'clone_llr' : 'llr')];
  const thresholdOf = column(isAgainstClones ? 'clone_threshold' : 'threshold');
  const llrOf: TrialScorer =
    task === 'sasv' ? (trial) => fuse(speaker(trial), clone(trial)) : clone;
  const atThreshold = 'threshold' in columns && {
    threshold: median(trials.map(thresholdOf)),
    marginOf: (trial: ScoredTrial) => trial.score - thresholdOf(trial),
  };
  return { isFused: false, scoreOf: ({ score }) => score, decided: { llrOf, ...atThreshold } };
}
