// Mines the deepfakes of a batch of genuine speech. Each imitates a speaker who is in the batch, at the
// same speed, so that being a fake is all that sets it apart.
import { groupBy } from '../../core/collections.js';
import { Random } from '../../core/random.js';
import { dot, mean } from '../../core/vectors.js';
import { type Clip, utteranceOf } from '../../corpus/manifest.js';
import type { Example } from './batch.js';
import type { Miner } from './miner.js';
import { hardMiner, randomMiner } from './table.js';

export const DEEPFAKE_MINING_MODES = [
  'random',
  'hard.same_audio',
  'hard',
  'hard-offline',
  'every-fake',
] as const;

export type DeepfakeMining = (typeof DEEPFAKE_MINING_MODES)[number];

/** Where the genuine clips come from. */
export interface GenuineSampler {
  readonly speakersPerBatch: number;
  draw(random: Random, required?: string[]): Example[];
  drawGroup(speaker: string, random: Random): Example[];
}

/** The sampler has already chosen the fakes; only `hard` mining narrows them further. */
export const deepfakeMiner = (mining: DeepfakeMining, margin: number): Miner =>
  (mining === 'hard' ? hardMiner : randomMiner).create(
    { negatives: Infinity, warmup: 0 },
    { margin },
  );

/** With `hard` mining, each chosen speaker gets this many fakes for the loss to choose from. */
const HARD_CANDIDATES = 4;
const PROBES_PER_METHOD = 32;

const methodOf = ({ fake }: Clip): string => fake?.method as string;

/** Where a batch lies in the run. */
interface Position {
  epoch: number;
  /** Batches of this epoch before this one. */
  batch: number;
  /** With `hard-offline` mining, this epoch's method. */
  method?: string;
}

export class FakeSampler {
  /** Fakes in each batch. */
  readonly count: number;
  private readonly bySpeaker: Map<string, Clip[]>;
  private readonly speakers: string[];
  private readonly byUtterance = new Map<string, Map<string, Clip[]>>();
  private order?: { epoch: number; fakes: Clip[] };

  constructor(
    private readonly sampler: GenuineSampler,
    private readonly fakes: Clip[],
    private readonly settings: { mining: DeepfakeMining; share: number; genuine?: string[] },
    private readonly seed: number,
  ) {
    this.bySpeaker = groupBy(fakes, ({ speaker }) => speaker);
    this.speakers = [...this.bySpeaker.keys()];
    this.count = Math.max(1, Math.round(settings.share * sampler.speakersPerBatch));
  }

  /** With `every-fake`, how many batches it takes to visit each fake once. */
  get batchesPerEpoch(): number | undefined {
    return this.settings.mining === 'every-fake'
      ? Math.ceil(this.fakes.length / this.count)
      : undefined;
  }

  private fakesOf(speaker: string): Clip[] {
    return this.bySpeaker.get(speaker) ?? [];
  }

  private fakesOfUtterance(clip: Clip): Clip[] {
    const index =
      this.byUtterance.get(clip.speaker) ?? groupBy(this.fakesOf(clip.speaker), utteranceOf);
    this.byUtterance.set(clip.speaker, index);
    return index.get(utteranceOf(clip)) ?? [];
  }

  /** How many of `clips` have a fake of their own utterance. */
  countPaired(clips: Clip[]): number {
    return clips.filter((clip) => this.fakesOfUtterance(clip).length > 0).length;
  }

  private scheduledFakes({ epoch, batch }: Position): Clip[] {
    if (this.order?.epoch !== epoch)
      this.order = { epoch, fakes: new Random(this.seed, 'fakes', epoch).sample(this.fakes) };
    const { fakes } = this.order;
    return Array.from(
      { length: this.count },
      (_, i) => fakes[(batch * this.count + i) % fakes.length],
    );
  }

  /** The genuine examples, then `count` fakes. */
  draw(random: Random, position: Position): Example[] {
    const { mining } = this.settings;
    const scheduled = mining === 'every-fake' ? this.scheduledFakes(position) : undefined;
    // Beside a large genuine corpus, the few speakers with fakes would hardly be drawn.
    const speakersWithFakes = (): string[] =>
      this.settings.genuine?.length
        ? random.sample(this.speakers, Math.ceil(this.sampler.speakersPerBatch / 2))
        : [random.pick(this.speakers)];
    const required = scheduled?.map(({ speaker }) => speaker) ?? speakersWithFakes();
    const genuine = this.sampler.draw(random, required);
    const groups = [...groupBy(genuine, ({ clip }) => clip.speaker).values()].filter(([{ clip }]) =>
      this.bySpeaker.has(clip.speaker),
    );
    const paired =
      mining === 'hard.same_audio'
        ? random.sample(genuine.filter(({ clip }) => this.fakesOfUtterance(clip).length > 0))
        : [];

    const fakes = Array.from({ length: this.count }, (_, i): Example => {
      if (paired.length > 0) {
        // The anchor's own seed cuts the fake at the same place.
        const anchor = paired[i % paired.length];
        return {
          ...anchor,
          clip: random.pick(this.fakesOfUtterance(anchor.clip)),
          isFake: true,
          anchor: genuine.indexOf(anchor),
        };
      }
      const turn = mining === 'hard' ? Math.floor(i / HARD_CANDIDATES) : i;
      const imitated = scheduled
        ? (genuine.find(({ clip }) => clip.speaker === scheduled[i].speaker) as Example)
        : groups[turn % groups.length][0];
      const own = this.fakesOf(imitated.clip.speaker);
      const ofMethod =
        position.method === undefined
          ? []
          : own.filter((clip) => methodOf(clip) === position.method);
      const clip = scheduled?.[i] ?? random.pick(ofMethod.length > 0 ? ofMethod : own);
      return { ...imitated, clip, seed: random.below(2 ** 32), isFake: true };
    });
    return [...genuine, ...fakes];
  }

  /** Pairs of a fake and a genuine clip of the speaker that it imitates, for each method. */
  probes(random: Random): Example[] {
    return [...groupBy(this.fakes, methodOf).values()]
      .flatMap((own) => random.sample(own, PROBES_PER_METHOD))
      .flatMap((clip) => {
        const genuine = { ...this.sampler.drawGroup(clip.speaker, random)[0], speed: 1 };
        return [{ ...genuine, clip, seed: random.below(2 ** 32), isFake: true }, genuine];
      });
  }
}

/** The method whose fakes lie nearest to their genuine clips, on average. */
export function hardestMethod(probes: Example[], embeddings: Float32Array[]): string {
  const fakes = [...probes.keys()].filter((i) => probes[i].isFake);
  const similarities = Array.from(
    groupBy(fakes, (i) => methodOf(probes[i].clip)),
    ([method, own]) => {
      return {
        method,
        cosine: mean(own.map((i) => dot(embeddings[i], embeddings[i + 1]))),
      };
    },
  );
  return similarities.reduce((a, b) => (b.cosine > a.cosine ? b : a)).method;
}
