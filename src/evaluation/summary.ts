// The figures that analytics reports for one task on one set of trials.
import { groupBy } from '../core/collections.js';
import { clipKey } from '../corpus/manifest.js';
import { summariseWarnings, type Warning, type WarningCode } from '../inference/warnings.js';
import { eerInterval, type GroupedTrial } from '../scoring/bootstrap.js';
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
import { breakdown, type Group, type WorstTrial, worstTrials } from './breakdown.js';
import {
  referencesOf,
  NEGATIVE_LABELS,
  type ScoredTrial,
  scoresFor,
  type Task,
} from './score-trials.js';
import { recordedScorers, scorersFor, type Scoring, trialDecision } from './scorers.js';

interface MethodResult {
  method: string;
  eer: number;
  trials: number;
  /** Whether the model was trained on this method; null when there is no model to ask. */
  seen: boolean | null;
}

/**
 * The confusion counts, `far` and `frr` are taken at `threshold`, adjusted for each trial's
 * recording conditions. Rates are fractions.
 */
export interface TaskResult extends Confusion {
  /** For the result of one among several data sets. */
  dataset?: string;
  split: string;
  task: Task;
  /** `fused` joins the speaker score and the spoof head; `given` comes from a file. */
  scoring: 'cosine' | 'as-norm' | 'fused' | 'given';
  /** The list or file that the trials are from, `drawn` for those that voxmetric paired, or both. */
  trialsFrom: string;
  drawnTrials: number;
  /** Says, if any were drawn, that the figures do not compare with published ones. */
  trialsNote?: string;
  targets: number;
  nontargets: number;
  eer: number;
  /** A 95% bootstrap interval over `intervalOver`; absent if there is too little data for one. */
  eerInterval?: [number, number];
  intervalOver: 'speakers' | 'trials';
  minDcf: number;
  pTarget: number;
  auc: number;
  /**
   * The Cllr of the calibrated scores. Without a calibration, it is that of a file's raw scores, or
   * else null.
   */
  cllr: number | null;
  minCllr: number;
  farAtFrr1: number;
  farAtFrr5: number;
  threshold: number;
  /** `these trials` means that the error rates at the threshold are optimistic. */
  thresholdFrom: 'validation' | 'model' | 'the file' | 'these trials';
  /** For the speaker task: the errors and cost at the fitted minDCF threshold. */
  atMinDcfThreshold?: Confusion & { threshold: number; dcf: number };
  /** With fused scores: the EER of the speaker score alone. */
  speakerScoreEer?: number;
  minADcf?: number;
  /** For the deepfake task, hardest first. */
  methods?: MethodResult[];
  hardestMethod?: string;
  breakdown: Group[];
  /** One for each warning code among the recordings. */
  warnings: Warning[];
}

/** A result, and what its charts are drawn from. */
export interface Summary {
  result: TaskResult;
  scores: Scores;
  curve: DetCurve;
  worst: WorstTrial[];
  /** The task's trials, in the form that the bootstrap resamples. */
  grouped: GroupedTrial[];
}

function originOf(
  trials: ScoredTrial[],
  { file }: Scoring,
): Pick<TaskResult, 'trialsFrom' | 'drawnTrials' | 'trialsNote'> {
  const lists = groupBy(trials, ({ trial }) => trial?.list ?? file);
  const drawnTrials = lists.get(undefined)?.length ?? 0;
  return {
    trialsFrom: Array.from(lists.keys(), (list) => list ?? 'drawn').join(' and '),
    drawnTrials,
    ...(drawnTrials > 0 && {
      trialsNote: `voxmetric drew ${drawnTrials === trials.length ? 'the' : `${drawnTrials} of the`} trials itself, so the figures are not comparable with published ones`,
    }),
  };
}

function warningsOf(trials: ScoredTrial[]): Warning[] {
  const codes = new Map<object, [string, WarningCode[]]>();
  for (const { trial, references = [], question } of trials) {
    if (!trial || !question) continue;
    const clips = [...referencesOf(trial), trial.question];
    for (const [i, side] of [...references, question].entries())
      if (!codes.has(side)) codes.set(side, [clipKey(clips[i]), side.warningCodes ?? []]);
  }
  return summariseWarnings(codes.values());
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
  const methods = Array.from(groups, ([method, methodTrials]) => ({
    method,
    eer: eerOf({ targets, nontargets: Float64Array.from(methodTrials, scoreOf) }),
    trials: methodTrials.length,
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
  const trials = all.filter(
    ({ label }) => label === 'target' || NEGATIVE_LABELS[task].includes(label),
  );
  const recorded = fitted ? undefined : recordedScorers(task, trials);
  const { isFused, scoreOf, decided } = recorded ?? scorersFor(task, scoring);
  const scores = scoresFor(task, trials, scoreOf);
  const curve = detCurve(scores);
  const [atEer, atMinDcf] = [equalErrorRate(curve), minimumCost(curve, pTarget)];
  const threshold = decided?.threshold ?? atEer.threshold;
  const margins = new Map(
    trials.map((trial) => [trial, decided?.marginOf?.(trial) ?? scoreOf(trial) - threshold]),
  );
  const scorers = { scoreOf, marginOf: (trial: ScoredTrial) => margins.get(trial) as number };
  const llrs = decided && !isFused ? scoresFor(task, trials, decided.llrOf) : scores;
  const hasSpeakers = trials.every(({ speakers }) => speakers);
  const grouped = trials.map((trial) => ({
    score: scoreOf(trial),
    isTarget: trial.label === 'target',
    speakers: hasSpeakers ? trial.speakers : undefined,
  }));
  const result: TaskResult = {
    split,
    task,
    scoring: isFused ? 'fused' : scoring.name,
    ...originOf(trials, scoring),
    targets: scores.targets.length,
    nontargets: scores.nontargets.length,
    eer: atEer.eer,
    eerInterval: eerInterval(grouped, curve),
    intervalOver: hasSpeakers ? 'speakers' : 'trials',
    minDcf: atMinDcf.minDcf,
    pTarget,
    auc: areaUnderCurve(curve),
    cllr: fitted || scoring.name === 'given' ? cllr(llrs) : null,
    minCllr: minCllr(recorded || fitted?.decision.conditions ? detCurve(llrs) : curve),
    farAtFrr1: farAtFrr(curve, 0.01),
    farAtFrr5: farAtFrr(curve, 0.05),
    threshold,
    thresholdFrom: fitted?.from ?? (recorded?.decided.marginOf ? 'the file' : 'these trials'),
    ...confusion(scoresFor(task, trials, scorers.marginOf), 0),
    breakdown: breakdown(task, trials, scorers),
    warnings: warningsOf(trials),
  };
  if (isFused) result.speakerScoreEer = eerOf(scoresFor(task, trials));
  if (task === 'speaker') {
    const minDcfThreshold = fitted?.decision.thresholds.minDcf ?? atMinDcf.threshold;
    const marginOf = (trial: ScoredTrial): number =>
      trial.score -
      (fitted ? trialDecision(fitted.decision, trial).thresholds.minDcf : minDcfThreshold);
    const errors = confusion(scoresFor(task, trials, marginOf), 0);
    result.atMinDcfThreshold = {
      threshold: minDcfThreshold,
      dcf: detectionCost(errors.frr, errors.far, pTarget),
      ...errors,
    };
  } else if (task === 'deepfake') Object.assign(result, byMethod(trials, scores, scoreOf, scoring));
  else {
    const [impostors, fakes] = (['speaker', 'deepfake'] as const).map(
      (part) => scoresFor(part, trials, scoreOf).nontargets,
    );
    result.minADcf = minADcf(scores.targets, impostors, fakes);
  }
  return { result, scores, curve, grouped, worst: worstTrials(trials, scorers) };
}
