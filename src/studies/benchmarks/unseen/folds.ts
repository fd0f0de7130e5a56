// Divides a corpus with fakes so that one of its corpora, or one family of systems, is met in the test alone.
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

/** A column's value or, where the manifest has no such column, the start of another name. */
function namer(
  clips: Clip[],
  usual: string,
  asked: string | undefined,
  nameOf: (clip: Clip) => string,
): (clip: Clip) => string {
  const column = asked?.toLowerCase() ?? usual;
  if (asked === 'method') return ({ fake }) => fake?.method ?? '';
  if (clips.some(({ columns }) => columns?.[column]))
    return ({ columns }) => columns?.[column] ?? '';
  if (asked !== undefined) throw new InputError(`the data set has no column "${asked}"`);
  return (clip) => /^[^-_/]*/.exec(nameOf(clip))?.[0] ?? '';
}

const namesIn = (clips: Clip[], nameOf: (clip: Clip) => string): string[] =>
  [...new Set(clips.map(nameOf))].sort();

/** `skipped` says why a fold that one would expect is not among them. */
export function foldsOf(
  { clips, fakes }: Manifest,
  grouping: Grouping,
): { folds: Fold[]; skipped: Pick<Fold, 'leftOut' | 'name'>[] } {
  const [train, valid, test] = SPLITS.map((split) => clips[split].concat(fakes[split]));
  const all = [train, valid, test].flat();
  const allFakes = all.filter(({ fake }) => fake);
  const corpusOf = namer(all, 'corpus', grouping.corpusColumn, ({ speaker }) => speaker);
  const familyOf = namer(
    allFakes,
    'family',
    grouping.familyColumn,
    ({ fake }) => fake?.method ?? '',
  );
  const without = (isOut: (clip: Clip) => boolean, tested: Clip[]): Fold['splits'] => ({
    train: train.filter((clip) => !isOut(clip)),
    valid: valid.filter((clip) => !isOut(clip)),
    test: tested,
  });
  const corpora = namesIn(all, corpusOf);
  // Ids such as p225 name speakers, and no corpus.
  const hasCorpora =
    corpora.length > 1 && 2 * corpora.length <= namesIn(all, ({ speaker }) => speaker).length;
  const folds: Fold[] = [
    { leftOut: 'nothing', name: 'nothing', splits: { train, valid, test } },
    ...(hasCorpora ? corpora : []).map((name): Fold => {
      const isOut = (clip: Clip): boolean => corpusOf(clip) === name;
      return { leftOut: 'corpus', name, splits: without(isOut, all.filter(isOut)) };
    }),
    ...namesIn(allFakes, familyOf).map((name): Fold => {
      const isOut = (clip: Clip): boolean => Boolean(clip.fake) && familyOf(clip) === name;
      return {
        leftOut: 'family',
        name,
        splits: without(
          isOut,
          test.filter((clip) => !clip.fake || isOut(clip)),
        ),
      };
    }),
  ];
  const isWhole = ({ splits }: Fold): boolean =>
    [splits.train, splits.test].every(
      (own) => own.some(({ fake }) => fake) && own.some(({ fake }) => !fake),
    );
  return {
    folds: folds.filter(isWhole),
    skipped: folds.filter((fold) => !isWhole(fold)).map(({ leftOut, name }) => ({ leftOut, name })),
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
