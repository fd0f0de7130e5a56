// Supplies the batches of each step. They depend on the seed and the step alone (and, with offline
// mining, on that epoch's triplets), which is what makes a resumed run match an unbroken one.
import { Random } from '../core/random.js';
import { type NdArray, rowsOf } from '../core/vectors.js';
import type { CropPlan } from '../corpus/augment.js';
import { type Loader, prefetch } from '../corpus/loader.js';
import type { Clip } from '../corpus/manifest.js';
import type { Program } from '../engine/program.js';
import { augmentedCrop, cropSamples, drawMasks, type findSounds, plainCrop } from './batches.js';
import type { Loss } from './losses/loss.js';
import { createObjective } from './losses/objective.js';
import { MAX_POOL, type Mined, minedBatch, mineHardest } from './offline-mining.js';
import type { Recipe } from './recipe.js';
import { type Example, Sampler } from './sampler.js';

type Batch = Record<string, NdArray>;

function* between(first: number, last: number): Generator<number> {
  for (let i = first; i <= last; i++) yield i;
}

export class Feeder {
  readonly objective: Loss;
  readonly clipsPerStep: number;
  /** An epoch draws as many crops as there are clips. */
  readonly stepsPerEpoch: number;
  readonly steps: number;
  private readonly sampler: Sampler;
  private readonly batchSize: number;

  constructor(
    private readonly loader: Loader,
    private readonly recipe: Recipe,
    private readonly clips: Clip[],
    private readonly sounds: Awaited<ReturnType<typeof findSounds>>,
  ) {
    this.sampler = new Sampler(clips, recipe);
    this.objective = createObjective(recipe, this.sampler.voices);
    this.batchSize = this.sampler.speakersPerBatch * recipe.batch.clips;
    this.clipsPerStep = this.batchSize * recipe.batch.accumulation;
    this.stepsPerEpoch = Math.ceil(clips.length / this.clipsPerStep);
    this.steps = recipe.steps ?? recipe.epochs * this.stepsPerEpoch;
  }

  epochOf(step: number): number {
    return Math.ceil(step / this.stepsPerEpoch);
  }

  /** The share of the run after which batches are mined offline; undefined if they never are. */
  private get minesFrom(): number | undefined {
    return this.recipe.losses.flatMap((loss) =>
      loss.name === 'triplet' && loss.mining === 'hard-offline' ? [loss.warmup] : [],
    )[0];
  }

  /** Whether the epoch that holds `step` is mined offline. */
  isMined(step: number): boolean {
    return (
      (this.epochOf(step) - 1) * this.stepsPerEpoch >= (this.minesFrom ?? Infinity) * this.steps
    );
  }

  /** The last step whose batch is already decided at `step`. */
  decidedUntil(step: number): number {
    return this.minesFrom === undefined
      ? this.steps
      : Math.min(this.steps, this.epochOf(step) * this.stepsPerEpoch);
  }

  private async render(plans: CropPlan[]): Promise<NdArray> {
    const samples = cropSamples(this.recipe);
    return {
      shape: [plans.length, samples],
      data: await this.loader.run('render', { plans, samples }),
    };
  }

  private pool(step: number): Example[][] {
    const random = new Random(this.recipe.seed, 'pool', this.epochOf(step));
    const length = Math.ceil(Math.min(this.clips.length, MAX_POOL) / this.batchSize);
    return Array.from({ length }, () => this.sampler.draw(random));
  }

  async mine(program: Program, step: number): Promise<Mined> {
    const pool = this.pool(step);
    const embeddings: Float32Array[] = [];
    for await (const waveform of prefetch(pool, this.loader.size, (examples) =>
      this.render(examples.map(plainCrop)),
    )) {
      const { embedding } = await program.run({ waveform });
      embeddings.push(...rowsOf(embedding.data, embedding.shape[1]));
    }
    return mineHardest(pool.flat(), embeddings);
  }

  /** For each step from `first` to `decidedUntil(first)`, one batch for each accumulation. */
  batches(first: number, mined?: Mined): AsyncGenerator<Batch[]> {
    const { recipe } = this;
    const pool = mined ? this.pool(first).flat() : [];
    const make = async (step: number, part: number): Promise<Batch> => {
      const random = new Random(recipe.seed, 'batch', step, part);
      const labels = mined
        ? minedBatch(pool, mined, this.batchSize, random)
        : this.sampler.draw(random);
      const plans = labels.map((example) =>
        augmentedCrop(example, recipe, this.sounds, this.clips, random),
      );
      const progress = (step - 1) / Math.max(1, this.steps - 1);
      const fed = {
        ...drawMasks(recipe, labels.length, random),
        ...this.objective.feed({ labels, progress, random }),
      };
      return { ...fed, waveform: await this.render(plans) };
    };
    return prefetch(between(first, this.decidedUntil(first)), this.loader.size + 1, (step) =>
      Promise.all(Array.from({ length: recipe.batch.accumulation }, (_, part) => make(step, part))),
    );
  }
}
