// Splits a data set with fakes so that one corpus, or one family of systems, occurs only in the
// test split.
import { InputError } from '../../../core/errors.js';
import { type Clip, type Manifest, type Split, SPLITS } from '../../../corpus/manifest.js';
import type { CsvRow } from '../../../formats/text/csv.js';

export const KINDS = ['nothing', 'corpus', 'family'] as const;

export interface Fold {
  leftOut: (typeof KINDS)[number];
  name: string;
  /** Genuine clips and fakes together. */
  splits: Record<Split, Clip[]>;
}

export interface Grouping {
  /** The manifest's columns that name them; by default `corpus` and `family`, if it has those. */
  corpusColumn?: string;
  familyColumn?: string;
}

/** Returns a clip's group: a column's value or, without that column, the prefix of `nameOf`. */
function groupNamer(
  clips: Clip[],
  defaultColumn: string,
  requested: string | undefined,
  nameOf: (clip: Clip) => string,
): (clip: Clip) => string {
  const column = requested?.toLowerCase() ?? defaultColumn;
  if (requested === 'method') return ({ fake }) => fake?.method ?? '';
  if (clips.some(({ columns }) => columns?.[column]))
    return ({ columns }) => columns?.[column] ?? '';
  if (requested !== undefined) throw new InputError(`the data set has no column "${requested}"`);
  return (clip) => /^[^-_/]*/.exec(nameOf(clip))?.[0] ?? '';
}

const namesIn = (clips: Clip[], nameOf: (clip: Clip) => string): string[] =>
  [...new Set(clips.map(nameOf))].sort();

/** `skipped` lists the folds that lack fakes or genuine clips to train or to test on. */
export function foldsOf(
  { clips, fakes }: Manifest,
  grouping: Grouping,
): { folds: Fold[]; skipped: Pick<Fold, 'leftOut' | 'name'>[] } {
  const [train, valid, test] = SPLITS.map((split) => clips[split].concat(fakes[split]));
  const all = [train, valid, test].flat();
  const allFakes = all.filter(({ fake }) => fake);
  const corpusOf = groupNamer(all, 'corpus', grouping.corpusColumn, ({ speaker }) => speaker);
  const familyOf = groupNamer(
    allFakes,
    'family',
    grouping.familyColumn,
    ({ fake }) => fake?.method ?? '',
  );
  const without = (isHeldOut: (clip: Clip) => boolean, tested: Clip[]): Fold['splits'] => ({
    train: train.filter((clip) => !isHeldOut(clip)),
    valid: valid.filter((clip) => !isHeldOut(clip)),
    test: tested,
  });
  const corpora = namesIn(all, corpusOf);
  // Ids such as p225 name speakers, not corpora.
  const hasCorpora =
    corpora.length > 1 && 2 * corpora.length <= namesIn(all, ({ speaker }) => speaker).length;
  const folds: Fold[] = [
    { leftOut: 'nothing', name: 'nothing', splits: { train, valid, test } },
    ...(hasCorpora ? corpora : []).map((name): Fold => {
      const isHeldOut = (clip: Clip): boolean => corpusOf(clip) === name;
      return { leftOut: 'corpus', name, splits: without(isHeldOut, all.filter(isHeldOut)) };
    }),
    ...namesIn(allFakes, familyOf).map((name): Fold => {
      const isHeldOut = (clip: Clip): boolean => Boolean(clip.fake) && familyOf(clip) === name;
      return {
        leftOut: 'family',
        name,
        splits: without(
          isHeldOut,
          test.filter((clip) => !clip.fake || isHeldOut(clip)),
        ),
      };
    }),
  ];
  const isUsable = ({ splits }: Fold): boolean =>
    [splits.train, splits.test].every(
      (splitClips) => splitClips.some(({ fake }) => fake) && splitClips.some(({ fake }) => !fake),
    );
  return {
    folds: folds.filter(isUsable),
    skipped: folds
      .filter((fold) => !isUsable(fold))
      .map(({ leftOut, name }) => ({ leftOut, name })),
  };
}

export const manifestRows = ({ splits }: Fold): CsvRow[] =>
  SPLITS.flatMap((split) =>
    splits[split].map(
      ({ path, speaker, fake, session, utterance, channel, startSeconds, endSeconds }) => ({
        ...{
          path,
          speaker,
          split,
          session,
          utterance,
          channel,
          start: startSeconds,
          end: endSeconds,
        },
        label: fake ? 'fake' : 'genuine',
        method: fake?.method,
        method_type: fake?.isVocoded ? 'Vocoder' : undefined,
      }),
    ),
  );
