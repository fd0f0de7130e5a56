// Which rows the heads of cross-validation leave out, and which rows each then judges.
import { Random } from '../../core/random.js';
import { corpusNamer, familyNamer, namesIn } from '../../corpus/groups.js';
import type { Clip } from '../../corpus/manifest.js';
import { isUnlabelled } from '../../corpus/no-speakers.js';

const FOLDS = 4;

export interface Fold {
  leavesOut(clip: Clip): boolean;
  /** How much its score of a clip counts in the calibration. */
  weightOf(clip: Clip): number;
}

/** Deals the groups of the clips into the folds. */
function dealer(clips: Clip[], nameOf: (clip: Clip) => string): (clip: Clip) => number {
  const names = new Random('folds').sample(namesIn(clips, nameOf));
  const folds = new Map(names.map((name, i) => [name, i % FOLDS]));
  return (clip) => folds.get(nameOf(clip)) as number;
}

/**
 * Every clip is judged by a head that has not heard its speaker; again by one that has not heard its
 * family of systems either; and by one that has not heard its corpus.
 */
export function crossValidationFolds(clips: Clip[]): Fold[] {
  const fakes = clips.filter(({ fake }) => fake);
  const [familyOf, corpusOf] = [familyNamer(fakes), corpusNamer(clips)];
  const [speakerFold, familyFold] = [
    dealer(clips, ({ speaker }) => speaker),
    dealer(fakes, familyOf),
  ];
  const indices = [...Array(FOLDS).keys()];
  // A head that has heard one or two systems says nothing about one that has heard all.
  const familyFolds = namesIn(fakes, familyOf).length >= FOLDS ? indices : [];
  const folds = indices.flatMap((s): Fold[] => {
    const isSpeakers = (clip: Clip): boolean => speakerFold(clip) === s;
    return [
      { leavesOut: isSpeakers, weightOf: (clip) => Number(isSpeakers(clip)) },
      ...familyFolds.map((f): Fold => {
        const isFamilys = (clip: Clip): boolean => !!clip.fake && familyFold(clip) === f;
        return {
          leavesOut: (clip) => isSpeakers(clip) || isFamilys(clip),
          weightOf: (clip) =>
            Number(isSpeakers(clip)) * (clip.fake ? Number(isFamilys(clip)) : 1 / FOLDS),
        };
      }),
    ];
  });
  if (!corpusOf || (isUnlabelled(clips[0]) && !clips[0].columns?.corpus)) return folds;
  const corpusFold = dealer(clips, corpusOf);
  return folds.concat(
    [...new Set(clips.map(corpusFold))].map((c) => {
      const isCorpus = (clip: Clip): boolean => corpusFold(clip) === c;
      return { leavesOut: isCorpus, weightOf: (clip) => Number(isCorpus(clip)) };
    }),
  );
}
