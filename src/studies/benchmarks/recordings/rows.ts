// The errors of one condition at the model's own threshold, and whether they meet their target.
import type { Verification } from '../../../inference/compare.js';
import { cllr, detCurve, eerOf, minCllr, type Scores } from '../../../scoring/metrics.js';
import type { Alteration } from './alterations.js';

/** A trial with a recording that was refused has no verification, and is rejected. */
export interface Outcome {
  isTarget: boolean;
  verification?: Pick<Verification, 'score' | 'threshold' | 'llr'>;
}

export interface Row {
  condition: string;
  far: number;
  frr: number;
  eer: number;
  cllr: number;
  minCllr: number;
  /** Trials in which a recording was refused. They count in `far` and `frr` only. */
  refused: number;
  /** Absent from the baseline rows. */
  meetsTarget?: boolean;
}

export function rowOf(condition: string, outcomes: Outcome[]): Row {
  const [targets, nontargets] = [true, false].map((wanted) =>
    outcomes.filter(({ isTarget }) => isTarget === wanted),
  );
  const accepted = (group: Outcome[]): number =>
    group.filter(({ verification: v }) => v && v.score >= v.threshold).length / group.length;
  const scoresBy = (key: 'score' | 'llr'): Scores => {
    const [a, b] = [targets, nontargets].map((group) =>
      Float64Array.from(group.flatMap(({ verification }) => verification?.[key] ?? [])),
    );
    return { targets: a, nontargets: b };
  };
  return {
    condition,
    far: accepted(nontargets),
    frr: 1 - accepted(targets),
    eer: eerOf(scoresBy('score')),
    cllr: cllr(scoresBy('llr')),
    minCllr: minCllr(detCurve(scoresBy('llr'))),
    refused: outcomes.filter(({ verification }) => !verification).length,
  };
}

/** Sets `meetsTarget` against the clean row. Fewer errors than on clean speech always meet it. */
export function withTargetCheck(row: Row, kind: Alteration['kind'], clean: Row): Row {
  const meetsTarget =
    kind === 'added'
      ? row.far <= clean.far + 0.02 && row.frr <= clean.frr + 0.02
      : row.far <= 2 * clean.far && row.cllr <= row.minCllr + 0.1;
  return { ...row, meetsTarget };
}
