// Splits a data set with fakes so that one corpus, one family of systems or one kind of channel
// occurs only in the test.

import { CHANNEL_KINDS } from '../../../audio/augment/channel-names.js';
import { corpusNamer, familyNamer, namesIn } from '../../../corpus/groups.js';
import { type Clip, type Manifest, type Split, SPLITS } from '../../../corpus/manifest.js';
import type { CsvRow } from '../../../formats/text/csv.js';

export const KINDS = ['nothing', 'corpus', 'family', 'channel'] as const;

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

/** `skipped` lists the folds that lack fakes or genuine clips to train or to test on. */
export function foldsOf(
  { clips, fakes }: Manifest,
  grouping: Grouping,
): { folds: Fold[]; skipped: Pick<Fold, 'leftOut' | 'name'>[] } {
  const [train, valid, test] = SPLITS.map((split) => clips[split].concat(fakes[split]));
  const all = [train, valid, test].flat();
  const allFakes = all.filter(({ fake }) => fake);
  const corpusOf = corpusNamer(all, grouping.corpusColumn);
  const familyOf = familyNamer(allFakes, grouping.familyColumn);
  const without = (isHeldOut: (clip: Clip) => boolean, tested: Clip[]): Fold['splits'] => ({
    train: train.filter((clip) => !isHeldOut(clip)),
    valid: valid.filter((clip) => !isHeldOut(clip)),
    test: tested,
  });
  const folds: Fold[] = [
    { leftOut: 'nothing', name: 'nothing', splits: { train, valid, test } },
    ...(corpusOf ? namesIn(all, corpusOf) : []).map((name): Fold => {
      const isHeldOut = (clip: Clip): boolean => corpusOf?.(clip) === name;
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
    ...CHANNEL_KINDS.map((name): Fold => ({
      leftOut: 'channel',
      name,
      splits: { train, valid, test },
    })),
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
