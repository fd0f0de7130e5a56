// Draws batches of P speakers by K clips.
import { groupBy } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import type { Random } from '../../core/random.js';
import type { Clip } from '../../corpus/manifest.js';
import type { Example } from '../mining/batch.js';
import type { GenuineSampler } from '../mining/deepfake.js';
import type { Recipe } from '../recipe/recipe.js';

/** How often each speaker is drawn. `groups` are their clips. */
function speakerWeights(groups: Clip[][], { balance, datasetWeights }: Recipe['batch']): number[] {
  const weights = groups.map((own) => own.length ** (1 - balance));
  if (!datasetWeights) return weights;
  const datasets = groups.map(([{ datasetIndex = 0 }]) => datasetIndex);
  const totals = datasetWeights.map(() => 0);
  for (const [i, dataset] of datasets.entries()) totals[dataset] += weights[i];
  return datasets.map((dataset, i) => (weights[i] / totals[dataset]) * datasetWeights[dataset]);
}

export class Sampler implements GenuineSampler {
  readonly numClasses: number;
  /** P, or the number of speakers if that is smaller. */
  readonly speakersPerBatch: number;
  /** For each speaker, the clips of each session. */
  private readonly speakers: Clip[][][];
  private readonly indices: Map<string, number>;
  private readonly names: string[];
  private readonly cumulativeWeights: number[];
  /** With `batch.groupBy`: for each speaker, a sampler of those with the same value in that column. */
  private readonly peers?: Map<string, Sampler>;

  constructor(
    clips: Clip[],
    private readonly recipe: Pick<Recipe, 'batch' | 'augment'>,
  ) {
    const groups = [...groupBy(clips, ({ speaker }) => speaker).values()];
    const { speeds, speedsAreSpeakers } = recipe.augment;
    this.names = groups.map(([{ speaker }]) => speaker);
    this.indices = new Map(this.names.map((name, i) => [name, i]));
    let total = 0;
    this.cumulativeWeights = speakerWeights(groups, recipe.batch).map(
      (weight) => (total += weight),
    );
    this.speakers = groups.map((own) => [...groupBy(own, ({ session }) => session).values()]);
    this.numClasses = groups.length * (speedsAreSpeakers ? speeds.length : 1);
    this.speakersPerBatch = Math.min(recipe.batch.speakers, groups.length);
    const column = recipe.batch.groupBy;
    if (column === null) return;
    const valueOf = ([{ columns }]: Clip[]): string | undefined => columns?.[column.toLowerCase()];
    if (!groups.some(valueOf))
      throw new InputError(`batch.groupBy: the data set has no column "${column}"`);
    this.peers = new Map();
    for (const alike of groupBy(groups, valueOf).values()) {
      const own = new Sampler(alike.flat(), {
        ...recipe,
        batch: { ...recipe.batch, groupBy: null },
      });
      for (const name of own.names) this.peers.set(name, own);
    }
  }

  /** The name of each class: a speaker, or a speaker at a speed. */
  get classes(): string[] {
    const { speeds, speedsAreSpeakers } = this.recipe.augment;
    return (speedsAreSpeakers ? speeds : [1]).flatMap((speed) =>
      this.names.map((name) => `${name}\t${speed}`),
    );
  }

  private drawSpeaker(random: Random): string {
    const weights = this.cumulativeWeights;
    const target = random.next() * weights[weights.length - 1];
    let [low, high] = [0, weights.length - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (weights[middle] > target) high = middle;
      else low = middle + 1;
    }
    return this.names[low];
  }

  /** K clips of a speaker, from as many sessions and files as there are; one file gives K crops. */
  drawGroup(name: string, random: Random): Example[] {
    const speaker = this.indices.get(name) as number;
    const {
      batch,
      augment: { speeds, speedsAreSpeakers },
    } = this.recipe;
    const sessions = random
      .sample(this.speakers[speaker], batch.clips)
      .map((own) => random.sample(own, batch.clips));
    const speed = random.below(speeds.length);
    return Array.from({ length: batch.clips }, (_, i) => {
      const own = sessions[i % sessions.length];
      return {
        clip: own[Math.floor(i / sessions.length) % own.length],
        voice: speaker + (speedsAreSpeakers ? speed * this.speakers.length : 0),
        speed: speedsAreSpeakers ? speeds[speed] : random.pick(speeds),
        seed: random.below(2 ** 32),
      };
    });
  }

  /** P groups of K, starting with those of the `required` speakers. */
  draw(random: Random, required: string[] = []): Example[] {
    const chosen = new Set(required);
    while (chosen.size < this.speakersPerBatch) {
      const speaker = this.drawSpeaker(random);
      chosen.add(speaker);
      // Within one corpus or language, the microphone is no shortcut. A small group is taken whole.
      const peers = this.peers?.get(speaker);
      while (
        peers &&
        chosen.size < this.speakersPerBatch &&
        !peers.names.every((name) => chosen.has(name))
      )
        chosen.add(peers.drawSpeaker(random));
    }
    return [...chosen].flatMap((speaker) => this.drawGroup(speaker, random));
  }
}
