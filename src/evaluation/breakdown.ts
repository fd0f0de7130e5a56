// Where the errors are: by the seconds of speech, by band, and by the columns of a manifest.
import { groupBy } from '../core/collections.js';
import { clipKey } from '../corpus/manifest.js';
import { confusion, eerOf } from '../scoring/metrics.js';
import { type ScoredTrial, scoresFor, type Task } from './score-trials.js';

const SECONDS = [1, 2, 4, 8, 16];
const MAX_GROUPS = 20;
const NUMBER_BANDS = 5;
const WORST = 10;

/** With fewer trials of either kind, an EER says next to nothing. */
const ENOUGH_FOR_EER = 10;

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

/** A trial's group, and that group's place among the others. */
type Grouping = (trial: ScoredTrial) => [name: string, rank: number] | undefined;

function banded(value: number, edges: number[], unit = ''): [string, number] {
  const i = edges.filter((edge) => edge <= value).length;
  if (i === 0) return [`under ${edges[0]}${unit}`, i];
  return [
    i < edges.length ? `${edges[i - 1]} to ${edges[i]}${unit}` : `${edges[i - 1]}${unit} or more`,
    i,
  ];
}

const OWN: Record<string, Grouping> = {
  speech: ({ references = [], question }) => {
    const known = references.reduce((sum, { speechSeconds = NaN }) => sum + speechSeconds, 0);
    const shorter = Math.min(known, question?.speechSeconds ?? NaN);
    return shorter > 0 ? banded(shorter, SECONDS, ' s') : undefined;
  },
  band: ({ references = [], question }) => {
    if (question?.isNarrowBand === undefined) return undefined;
    const narrow =
      Number(question.isNarrowBand) + Number(references.some((side) => side.isNarrowBand));
    return [['wide', 'narrow on one side', 'narrow on both'][narrow], narrow];
  },
  references: ({ references }) => references && [String(references.length), references.length],
};

/** Many values become bands if they are numbers, and else the commonest stand beside the rest. */
function byColumn(column: string, trials: ScoredTrial[]): Grouping {
  const valueOf = ({ trial }: ScoredTrial): string => trial?.question.columns?.[column] ?? '';
  const groups = [...groupBy(trials, valueOf)].filter(([value]) => value !== '');
  const numbers = Float64Array.from(groups, ([value]) => Number(value)).sort();
  const isBanded = groups.length > 2 * NUMBER_BANDS && numbers.every(Number.isFinite);
  const edges = Array.from(
    { length: NUMBER_BANDS - 1 },
    (_, i) => numbers[Math.floor(((i + 1) * numbers.length) / NUMBER_BANDS)],
  );
  const commonest = groups.sort((a, b) => b[1].length - a[1].length).slice(0, MAX_GROUPS);
  const ranks = new Map(commonest.map(([value], rank) => [value, rank]));
  return (trial) => {
    const value = valueOf(trial);
    if (value === '') return ['(not given)', MAX_GROUPS + 1];
    if (isBanded) return banded(Number(value), edges);
    const rank = ranks.get(value);
    return rank === undefined
      ? [`(${groups.length - MAX_GROUPS} others)`, MAX_GROUPS]
      : [value, rank];
  };
}

/** A trial is accepted if its margin is not below zero. */
export type Scorers = Record<'scoreOf' | 'marginOf', (trial: ScoredTrial) => number>;

export function breakdown(
  task: Task,
  trials: ScoredTrial[],
  { scoreOf, marginOf }: Scorers,
): Group[] {
  const columns = new Set<string>();
  for (const { trial } of trials) for (const column in trial?.question.columns) columns.add(column);
  const groupings = [
    ...Object.entries(OWN),
    ...Array.from(
      columns,
      (column) =>
        [column in OWN ? `${column} (column)` : column, byColumn(column, trials)] as const,
    ),
  ];
  return groupings.flatMap(([by, groupOf]) => {
    const groups = groupBy(trials, (trial) => groupOf(trial)?.[0]);
    groups.delete(undefined);
    if (by === 'references' && groups.size < 2) return [];
    const rankOf = ([trial]: ScoredTrial[]): number => groupOf(trial)?.[1] ?? 0;
    return [...groups]
      .sort((a, b) => rankOf(a[1]) - rankOf(b[1]))
      .map(([group, own]): Group => {
        const margins = scoresFor(task, own, marginOf);
        const [targets, nontargets] = [margins.targets.length, margins.nontargets.length];
        const { far, frr } = confusion(margins, 0);
        return {
          by,
          group: group as string,
          targets,
          nontargets,
          ...(nontargets > 0 && { far }),
          ...(targets > 0 && { frr }),
          ...(Math.min(targets, nontargets) >= ENOUGH_FOR_EER && {
            eer: eerOf(scoresFor(task, own, scoreOf)),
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
  flaws: string[];
}

/** The false acceptances and then the false rejections that are farthest from their thresholds. */
export function worstTrials(trials: ScoredTrial[], { scoreOf, marginOf }: Scorers): WorstTrial[] {
  const wrong = trials.flatMap((each) => {
    const margin = marginOf(each);
    return margin >= 0 === (each.label === 'target') ? [] : [{ each, margin }];
  });
  wrong.sort((a, b) => Math.abs(b.margin) - Math.abs(a.margin));
  return [true, false]
    .flatMap((isAccepted) =>
      wrong.filter(({ margin }) => margin >= 0 === isAccepted).slice(0, WORST),
    )
    .map(({ each, margin }) => {
      const { label, trial, speakers = ['', ''], references = [], question } = each;
      return {
        label,
        reference: trial ? clipKey(trial.reference) : speakers[0],
        question: trial ? clipKey(trial.question) : speakers[1],
        score: scoreOf(each),
        threshold: scoreOf(each) - margin,
        flaws: [...new Set([...references, question].flatMap((side) => side?.warningCodes ?? []))],
      };
    });
}
