// Breaks the error rates down by speech duration, by bandwidth, and by the columns of a manifest.
import { groupBy } from '../core/collections.js';
import { clipKey } from '../corpus/manifest.js';
import { confusion, eerOf } from '../scoring/metrics.js';
import { type ScoredTrial, scoresFor, type Task } from './score-trials.js';

const DURATION_EDGES = [1, 2, 4, 8, 16];
const MAX_GROUPS = 20;
const NUMERIC_BINS = 5;
const MAX_WORST_TRIALS = 10;

/** With fewer targets or non-targets, an EER is meaningless. */
const MIN_TRIALS_FOR_EER = 10;

/** A rate is left out where the group has no trials for it. */
export interface Group {
  /** `speech`, `band`, `references`, or a column of the manifest. */
  by: string;
  group: string;
  targets: number;
  nontargets: number;
  far?: number;
  frr?: number;
  eer?: number;
}

/** A trial's group, and the group's rank in the table. */
type Grouping = (trial: ScoredTrial) => [name: string, rank: number] | undefined;

function binOf(value: number, edges: number[], unit = ''): [string, number] {
  const i = edges.filter((edge) => edge <= value).length;
  if (i === 0) return [`under ${edges[0]}${unit}`, i];
  return [
    i < edges.length ? `${edges[i - 1]} to ${edges[i]}${unit}` : `${edges[i - 1]}${unit} or more`,
    i,
  ];
}

const BUILT_IN_GROUPINGS: Record<string, Grouping> = {
  speech: ({ references = [], question }) => {
    const referenceSeconds = references.reduce(
      (sum, { speechSeconds = NaN }) => sum + speechSeconds,
      0,
    );
    const shorter = Math.min(referenceSeconds, question?.speechSeconds ?? NaN);
    return shorter > 0 ? binOf(shorter, DURATION_EDGES, ' s') : undefined;
  },
  band: ({ references = [], question }) => {
    if (question?.isNarrowBand === undefined) return undefined;
    const narrow =
      Number(question.isNarrowBand) + Number(references.some((side) => side.isNarrowBand));
    return [['wide', 'narrow on one side', 'narrow on both'][narrow], narrow];
  },
  references: ({ references }) => references && [String(references.length), references.length],
};

/**
 * A column with many values is binned if they are numbers. Otherwise its rarest values are pooled
 * into one group.
 */
function byColumn(column: string, trials: ScoredTrial[]): Grouping {
  const valueOf = ({ trial }: ScoredTrial): string => trial?.question.columns?.[column] ?? '';
  const groups = [...groupBy(trials, valueOf)].filter(([value]) => value !== '');
  const numbers = Float64Array.from(groups, ([value]) => Number(value)).sort();
  const isBinned = groups.length > 2 * NUMERIC_BINS && numbers.every(Number.isFinite);
  const edges = Array.from(
    { length: NUMERIC_BINS - 1 },
    (_, i) => numbers[Math.floor(((i + 1) * numbers.length) / NUMERIC_BINS)],
  );
  const commonest = groups.sort((a, b) => b[1].length - a[1].length).slice(0, MAX_GROUPS);
  const ranks = new Map(commonest.map(([value], rank) => [value, rank]));
  return (trial) => {
    const value = valueOf(trial);
    if (value === '') return ['(not given)', MAX_GROUPS + 1];
    if (isBinned) return binOf(Number(value), edges);
    const rank = ranks.get(value);
    return rank === undefined
      ? [`(${groups.length - MAX_GROUPS} others)`, MAX_GROUPS]
      : [value, rank];
  };
}

/** A trial is accepted if its margin is not below zero. */
type Scorers = Record<'scoreOf' | 'marginOf', (trial: ScoredTrial) => number>;

export function breakdown(
  task: Task,
  trials: ScoredTrial[],
  { scoreOf, marginOf }: Scorers,
): Group[] {
  const columns = new Set<string>();
  for (const { trial } of trials) for (const column in trial?.question.columns) columns.add(column);
  const groupings = [
    ...Object.entries(BUILT_IN_GROUPINGS),
    ...Array.from(
      columns,
      (column) =>
        [
          column in BUILT_IN_GROUPINGS ? `${column} (column)` : column,
          byColumn(column, trials),
        ] as const,
    ),
  ];
  return groupings.flatMap(([by, groupOf]) => {
    const groups = groupBy(trials, (trial) => groupOf(trial)?.[0]);
    groups.delete(undefined);
    if (by === 'references' && groups.size < 2) return [];
    const rankOf = ([trial]: ScoredTrial[]): number => groupOf(trial)?.[1] ?? 0;
    return [...groups]
      .sort((a, b) => rankOf(a[1]) - rankOf(b[1]))
      .map(([group, members]): Group => {
        const margins = scoresFor(task, members, marginOf);
        const [targets, nontargets] = [margins.targets.length, margins.nontargets.length];
        const { far, frr } = confusion(margins, 0);
        return {
          by,
          group: group as string,
          targets,
          nontargets,
          ...(nontargets > 0 && { far }),
          ...(targets > 0 && { frr }),
          ...(Math.min(targets, nontargets) >= MIN_TRIALS_FOR_EER && {
            eer: eerOf(scoresFor(task, members, scoreOf)),
          }),
        };
      });
  });
}

export interface WorstTrial {
  label: string;
  reference: string;
  question: string;
  score: number;
  threshold: number;
  /** The codes of the warnings on either side. */
  warningCodes: string[];
}

/** The false acceptances and then the false rejections that are farthest from their thresholds. */
export function worstTrials(trials: ScoredTrial[], { scoreOf, marginOf }: Scorers): WorstTrial[] {
  const errors = trials.flatMap((each) => {
    const margin = marginOf(each);
    return margin >= 0 === (each.label === 'target') ? [] : [{ each, margin }];
  });
  errors.sort((a, b) => Math.abs(b.margin) - Math.abs(a.margin));
  return [true, false]
    .flatMap((isAccepted) =>
      errors.filter(({ margin }) => margin >= 0 === isAccepted).slice(0, MAX_WORST_TRIALS),
    )
    .map(({ each, margin }) => {
      const { label, trial, speakers = ['', ''], references = [], question } = each;
      return {
        label,
        reference: trial ? clipKey(trial.reference) : speakers[0],
        question: trial ? clipKey(trial.question) : speakers[1],
        score: scoreOf(each),
        threshold: scoreOf(each) - margin,
        warningCodes: [
          ...new Set([...references, question].flatMap((side) => side?.warningCodes ?? [])),
        ],
      };
    });
}
