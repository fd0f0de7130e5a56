// Counts whom a run mines, and keeps its hardest triplets. A checkpoint stores the tally, so it names
// speakers, methods and clips by their places in the training data.
import { type Clip, methodsOf, speakersOf } from '../../corpus/manifest.js';
import type { Example } from './batch.js';
import { type NegativeKind, partnersOf, type TripletMeasures } from './measures.js';

const KEPT_TRIPLETS = 4;

/** Below any difference of two distances. */
const NO_TRIPLET = -100;

interface StoredTriplet {
  step: number;
  /** d(a,p) − d(a,n) */
  hardness: number;
  /** The anchor, the positive and the negative. */
  crops: { index: number; speed: number; seed: number }[];
}

interface KindTally {
  /** For each speaker or method: its summed shares of the active triplets, and how many of its clips were drawn. */
  mined: number[];
  drawn: number[];
  hardest: StoredTriplet[];
  /** The part of the run that `hardest` is from. */
  period: number;
}

export type Tally = Partial<Record<NegativeKind, KindTally>>;

export interface Standing {
  /** A speaker, or a spoofing method. */
  name: string;
  /** Shares, of the active triplets' negatives and of the clips in the batches. */
  mined: number;
  drawn: number;
}

export interface Triplet extends Omit<StoredTriplet, 'crops'> {
  examples: Example[];
}

const sumOf = (values: number[]): number => values.reduce((sum, value) => sum + value, 0);

export class Tallier {
  private readonly names: Record<NegativeKind, string[]>;
  private readonly places: Record<NegativeKind, Map<string, number>>;
  private readonly clips: Clip[];

  constructor({ clips, fakes }: Record<'clips' | 'fakes', Clip[]>) {
    this.clips = clips.concat(fakes);
    this.names = { negative: speakersOf(clips), fake: methodsOf(fakes) };
    const placesOf = (names: string[]): Map<string, number> =>
      new Map(names.map((name, i) => [name, i]));
    this.places = { negative: placesOf(this.names.negative), fake: placesOf(this.names.fake) };
  }

  /** Adds a batch. Triplets that were hard early on say little, so each new `period` starts their list afresh. */
  add(
    tally: Tally,
    examples: Example[],
    triplets: Partial<Record<NegativeKind, TripletMeasures>>,
    { step, period }: Record<'step' | 'period', number>,
  ): void {
    for (const kind of Object.keys(triplets) as NegativeKind[]) {
      const measures = triplets[kind] as TripletMeasures;
      const zeros = (): number[] => this.names[kind].map(() => 0);
      const own = (tally[kind] ??= { mined: zeros(), drawn: zeros(), hardest: [], period });
      for (const [i, { clip, isFake = false }] of examples.entries()) {
        if (isFake !== (kind === 'fake')) continue;
        const name = isFake ? (clip.fake?.method as string) : clip.speaker;
        const place = this.places[kind].get(name) as number;
        own.mined[place] += measures.minedShare[i];
        own.drawn[place]++;
      }
      if (own.period !== period) Object.assign(own, { hardest: [], period });
      this.keepHardest(own, examples, measures, step);
    }
  }

  private keepHardest(
    own: KindTally,
    examples: Example[],
    measures: TripletMeasures,
    step: number,
  ): void {
    const hardness = Math.max(...measures.hardness);
    if (!(hardness > (own.hardest[KEPT_TRIPLETS - 1]?.hardness ?? NO_TRIPLET))) return;
    const anchor = measures.hardness.indexOf(hardness);
    const crops = [anchor, partnersOf(examples)[anchor], measures.nearest[anchor]].map((i) => {
      const { clip, speed, seed } = examples[i];
      return { index: this.clips.indexOf(clip), speed, seed };
    });
    // One clip with a wrong label would otherwise fill the list.
    own.hardest = [...own.hardest, { step, hardness, crops }]
      .sort((a, b) => b.hardness - a.hardness)
      .filter(
        (each, i, all) => i === all.findIndex((o) => o.crops[0].index === each.crops[0].index),
      )
      .slice(0, KEPT_TRIPLETS);
  }

  /** Those that were mined, the most mined first. */
  standings(tally: Tally, kind: NegativeKind): Standing[] {
    const { mined = [], drawn = [] } = tally[kind] ?? {};
    const totals = { mined: sumOf(mined), drawn: sumOf(drawn) };
    return this.names[kind]
      .map((name, i) => ({ name, mined: mined[i] / totals.mined, drawn: drawn[i] / totals.drawn }))
      .filter((each) => each.mined > 0)
      .sort((a, b) => b.mined - a.mined);
  }

  hardest(tally: Tally, kind: NegativeKind): Triplet[] {
    return (tally[kind]?.hardest ?? []).map(({ crops, ...rest }) => ({
      ...rest,
      examples: crops.map(({ index, ...crop }) => ({ clip: this.clips[index], voice: 0, ...crop })),
    }));
  }
}
