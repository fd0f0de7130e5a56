// The figures that analytics reports for one task on one set of trials.
import { groupBy } from '../core/collections.js';
import { eerInterval } from '../scoring/bootstrap.js';
import { toLlr } from '../scoring/calibration.js';
import type { Decision, SpoofDecision } from '../scoring/decision.js';
import {
  areaUnderCurve,
  cllr,
  type Confusion,
  confusion,
  type DetCurve,
  detCurve,
  detectionCost,
  eerOf,
  equalErrorRate,
  farAtFrr,
  minADcf,
  minCllr,
  minimumCost,
  type Scores,
} from '../scoring/metrics.js';
import { REJECTED, type ScoredTrial, scoresFor, type Task } from './score-trials.js';
import { fuse, fusedThreshold } from '../scoring/verdict.js';

interface MethodResult {
  method: string;
  eer: number;
  trials: number;
  /** Whether the model was trained on this method; null when there is no model to ask. */
  seen: boolean | null;
}

/** The confusion counts, `far` and `frr` are taken at `threshold`. Rates are fractions. */
export interface TaskResult extends Confusion {
  split: string;
  task: Task;
  /** `fused` joins the speaker score and the spoof head; `given` comes from a file. */
  scoring: 'cosine' | 'as-norm' | 'fused' | 'given';
  targets: number;
  nontargets: number;
  eer: number;
  /** A 95% interval, from redrawing `intervalOver`. */
  eerInterval: [number, number];
  intervalOver: 'speakers' | 'trials';
  minDcf: number;
  pTarget: number;
  auc: number;
  /** Of the calibrated scores; of the scores as they are if there is no calibration. */
  cllr: number;
  minCllr: number;
  farAtFrr1: number;
  farAtFrr5: number;
  threshold: number;
  /** `these trials` means that the error rates at the threshold are optimistic. */
  thresholdFrom: 'validation' | 'model' | 'these trials';
  /** For the speaker task: the errors and cost at the fitted minDCF threshold. */
  atMinDcfThreshold?: Confusion & { threshold: number; dcf: number };
  /** With fused scores: the EER of the speaker score alone. */
  speakerScoreEer?: number;
  minADcf?: number;
  /** For the deepfake task, hardest first. */
  methods?: MethodResult[];
  hardestMethod?: string;
}

export interface Scoring {
  name: 'cosine' | 'as-norm' | 'given';
  pTarget: number;
  /** Absent for scores from a file with nothing to fit on. */
  fitted?: { decision: Decision; spoof?: SpoofDecision; from: 'validation' | 'model' };
}

/** A result, and what its charts are drawn from. */
export interface Summary {
  result: TaskResult;
  scores: Scores;
  curve: DetCurve;
}

/** The fused log-likelihood ratio of a trial, if the model has a spoof head. */
export function fusedScorer({ fitted }: Scoring): ((trial: ScoredTrial) => number) | undefined {
  if (!fitted?.spoof) return undefined;
  const [speaker, genuine] = [fitted.decision.calibration, fitted.spoof.calibration];
  return ({ score, spoof }) => fuse(toLlr(speaker, score), toLlr(genuine, spoof as number));
}

function byMethod(
  trials: ScoredTrial[],
  { targets }: Scores,
  scoreOf: (trial: ScoredTrial) => number,
  { name, fitted }: Scoring,
): Pick<TaskResult, 'methods' | 'hardestMethod'> {
  const groups = groupBy(
    trials.filter(({ label, method }) => label === 'spoof' && method),
    ({ method }) => method as string,
  );
  const methods = Array.from(groups, ([method, own]) => ({
    method,
    eer: eerOf({ targets, nontargets: Float64Array.from(own, scoreOf) }),
    trials: own.length,
    seen: name === 'given' ? null : (fitted?.spoof?.methods.includes(method) ?? false),
  })).sort((a, b) => b.eer - a.eer || a.method.localeCompare(b.method));
  return { methods, hardestMethod: methods[0]?.method };
}

export function summarise(
  split: string,
  task: Task,
  all: ScoredTrial[],
  scoring: Scoring,
): Summary {
  const { fitted, pTarget } = scoring;
  const trials = all.filter(({ label }) => label === 'target' || REJECTED[task].includes(label));
  const fused = task === 'speaker' ? undefined : fusedScorer(scoring);
  const scoreOf = fused ?? (({ score }: ScoredTrial) => score);
  const scores = scoresFor(task, trials, scoreOf);
  const curve = detCurve(scores);
  const [equal, cheapest] = [equalErrorRate(curve), minimumCost(curve, pTarget)];
  const threshold = !fitted
    ? equal.threshold
    : fused
      ? fusedThreshold(fitted.decision)
      : fitted.decision.thresholds.eer;
  const ratios =
    fitted && !fused
      ? scoresFor(task, trials, ({ score }) => toLlr(fitted.decision.calibration, score))
      : scores;
  const hasSpeakers = trials.every(({ speakers }) => speakers);
  const grouped = trials.map((trial) => ({
    score: scoreOf(trial),
    isTarget: trial.label === 'target',
    speakers: hasSpeakers ? trial.speakers : undefined,
  }));
  const result: TaskResult = {
    split,
    task,
    scoring: fused ? 'fused' : scoring.name,
    targets: scores.targets.length,
    nontargets: scores.nontargets.length,
    eer: equal.eer,
    eerInterval: eerInterval(grouped, curve),
    intervalOver: hasSpeakers ? 'speakers' : 'trials',
    minDcf: cheapest.minDcf,
    pTarget,
    auc: areaUnderCurve(curve),
    cllr: cllr(ratios),
    minCllr: minCllr(curve),
    farAtFrr1: farAtFrr(curve, 0.01),
    farAtFrr5: farAtFrr(curve, 0.05),
    threshold,
    thresholdFrom: fitted?.from ?? 'these trials',
    ...confusion(scores, threshold),
  };
  if (fused) result.speakerScoreEer = eerOf(scoresFor(task, trials));
  if (task === 'speaker') {
    const strict = fitted?.decision.thresholds.minDcf ?? cheapest.threshold;
    const errors = confusion(scores, strict);
    result.atMinDcfThreshold = {
      threshold: strict,
      dcf: detectionCost(errors.frr, errors.far, pTarget),
      ...errors,
    };
  } else if (task === 'deepfake') Object.assign(result, byMethod(trials, scores, scoreOf, scoring));
  else {
    const [others, fakes] = (['speaker', 'deepfake'] as const).map(
      (part) => scoresFor(part, trials, scoreOf).nontargets,
    );
    result.minADcf = minADcf(scores.targets, others, fakes);
  }
  return { result, scores, curve };
}
