// Supplies the batches of each step. They depend on the seed and the step alone (and, with offline
// mining, on what that epoch mined), so a resumed run matches an uninterrupted one.
import { inclusiveRange, mapValues } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { note } from '../../core/log.js';
import { Random } from '../../core/random.js';
import { rowsOf, gather } from '../../core/vectors.js';
import { type Loader, prefetch } from '../../corpus/loader/loader.js';
import type { ProcessGroup } from '../distributed/process-group.js';
import type { RunningModel } from '../../inference/embed.js';
import { featureShape } from '../../models/network.js';
import { minerOf } from '../losses/settings.js';
import type { Example } from '../mining/batch.js';
import { cropSamples, drawMasks, plainCrop, type Sounds } from './augmentation.js';
import type { Batch } from './batch.js';
import { Crops, INFERENCE_BATCH } from './crops.js';
import type { PooledCache } from './pooled-cache.js';
import type { Teacher } from './teacher.js';
import type { TrainingData } from './training-data.js';
import { FakeSampler, hardestMethod } from '../mining/deepfake.js';
import type { FeatureCache } from './feature-cache.js';
import type { Loss } from '../losses/loss.js';
import { createObjective } from '../losses/objective.js';
import { type HardPairs, MAX_POOL, minedBatch, mineHardest } from '../mining/offline.js';
import type { Recipe } from '../recipe/recipe.js';
import { Sampler } from './sampler.js';

/** Within these bounds, post-processing takes no more crops than the run trained on. */
const POSTPROCESS_CROPS = { min: 1_024, max: 4_096 };

/** What offline mining found for an epoch. */
export interface Mined {
  pairs?: HardPairs;
  method?: string;
}

interface Sources {
  featureCache?: FeatureCache;
  pooledCache?: PooledCache;
  teacher?: Teacher;
  /** With it, the network's inputs are made only for this rank's clips. */
  processGroup?: Pick<ProcessGroup, 'rank' | 'worldSize'>;
  /** Is told the crops of each batch, as it is made. */
  onDrawn?: (step: number, part: number, examples: Example[]) => void;
}

export class BatchLoader {
  readonly numClasses: number;
  /** The name of each class, in order. */
  readonly classes: string[];
  readonly crops: Crops;
  private readonly objective: Loss;
  readonly clipsPerStep: number;
  /** An epoch draws as many crops as there are clips, or with `every-fake` each fake once. */
  readonly stepsPerEpoch: number;
  readonly steps: number;
  private readonly sampler: Sampler;
  private readonly fakes?: FakeSampler;
  private readonly featureShape: ReturnType<typeof featureShape>;
  private readonly batchSize: number;
  /** The share of the run after which batches are mined offline; undefined if they never are. */
  private readonly offlineMiningStart?: number;

  constructor(
    private readonly loader: Loader,
    private readonly recipe: Recipe,
    private readonly data: Pick<TrainingData, 'clips' | 'fakes' | 'isUndecoded' | 'clipCheck'>,
    sounds: Sounds,
  ) {
    const { batch, deepfake, losses } = recipe;
    this.crops = new Crops(loader, recipe, data, sounds);
    this.sampler = new Sampler(data.clips, recipe);
    if (deepfake) this.fakes = new FakeSampler(this.sampler, data.fakes, deepfake, recipe.seed);
    if (deepfake?.mining === 'hard.same_audio' && !this.fakes?.countPaired(data.clips)) {
      throw new InputError(
        'hard.same_audio needs fakes that are named after a genuine utterance of their speaker, and there are none',
      );
    }
    this.numClasses = this.sampler.numClasses;
    this.classes = this.sampler.classes;
    this.objective = createObjective(recipe, this.numClasses);
    this.batchSize = this.sampler.speakersPerBatch * batch.clips;
    this.clipsPerStep = (this.batchSize + (this.fakes?.count ?? 0)) * batch.accumulation;
    this.stepsPerEpoch = Math.ceil(
      (this.fakes?.batchesPerEpoch ?? data.clips.length / this.batchSize) / batch.accumulation,
    );
    this.steps = recipe.steps ?? recipe.epochs * this.stepsPerEpoch;
    const offline = losses.flatMap((loss) => minerOf(loss)?.offlineFrom ?? []);
    this.featureShape = featureShape(recipe.frontend, cropSamples(recipe));
    this.offlineMiningStart = deepfake?.mining === 'hard-offline' ? 0 : offline[0];
  }

  epochOf(step: number): number {
    return Math.ceil(step / this.stepsPerEpoch);
  }

  /** Whether the epoch that holds `step` is mined offline. */
  isMined(step: number): boolean {
    return (
      (this.epochOf(step) - 1) * this.stepsPerEpoch >=
      (this.offlineMiningStart ?? Infinity) * this.steps
    );
  }

  private miningPool(step: number): Example[] {
    const random = new Random(this.recipe.seed, 'pool', this.epochOf(step));
    if (this.fakes) return this.fakes.probes(random);
    const length = Math.ceil(Math.min(this.data.clips.length, MAX_POOL) / this.batchSize);
    return Array.from({ length }, () => this.sampler.draw(random)).flat();
  }

  /** The last layer's outputs for augmented crops, and their classes. Crops are twice as long as in training, unless cached. */
  async project(
    session: RunningModel,
    featureCache?: FeatureCache,
  ): Promise<{ outputs: Float32Array[]; labels: number[] }> {
    const { recipe, data } = this;
    const random = new Random(recipe.seed, 'whitening');
    const sampler = new Sampler(data.clips, { ...recipe, batch: { ...recipe.batch, clips: 2 } });
    const examples: Example[] = [];
    const trainedOn = Math.max(POSTPROCESS_CROPS.min, this.steps * this.clipsPerStep);
    while (examples.length < Math.min(POSTPROCESS_CROPS.max, trainedOn, 8 * data.clips.length))
      examples.push(...sampler.draw(random));
    const [usable, labels] = [
      await this.crops.checked(examples),
      examples.map(({ voice }) => voice),
    ];
    if (!featureCache) {
      const plans = this.crops.augmented(usable, random);
      return {
        outputs: await this.crops.outputsFor(session, 'projection', plans, 2 * cropSamples(recipe)),
        labels,
      };
    }
    const outputs: Float32Array[] = [];
    for (const start of inclusiveRange(0, usable.length - 1, INFERENCE_BATCH)) {
      const states = await featureCache.statesOf(usable.slice(start, start + INFERENCE_BATCH));
      const { data, shape } = (await session.run({ states })).projection;
      outputs.push(...rowsOf(data, shape[1]));
    }
    return { outputs, labels };
  }

  async mine(session: RunningModel, step: number, { pooledCache }: Sources = {}): Promise<Mined> {
    const pool = await this.crops.checked(this.miningPool(step));
    let embeddings: Float32Array[];
    if (pooledCache) {
      const cached = await pooledCache.pooledOf(pool.map((each) => this.crops.versionOf(each)));
      const { data, shape } = (await session.run({ ...cached })).embedding;
      embeddings = rowsOf(data, shape[1]);
    } else embeddings = await this.crops.outputsFor(session, 'embedding', pool.map(plainCrop));
    if (!this.fakes) return { pairs: mineHardest(pool, embeddings) };
    const method = hardestMethod(pool, embeddings);
    note(`epoch ${this.epochOf(step)}: the hardest method is ${method}`);
    return { method };
  }

  /** Reuses the memory of a finished step's batches, which must not be read again. */
  recycle(batches: Batch[]): void {
    for (const batch of batches) this.crops.recycle(batch);
  }

  /** One batch for each accumulation, for each step from `first` to the next mining or `until`. */
  batches(
    first: number,
    { pairs, method }: Mined = {},
    { featureCache, pooledCache, teacher, processGroup, onDrawn }: Sources = {},
    until = this.steps,
  ): AsyncIterable<Batch[]> {
    const { recipe, steps, stepsPerEpoch } = this;
    const { accumulation } = recipe.batch;
    const pool = pairs ? this.miningPool(first) : [];
    const make = async (step: number, part: number): Promise<Batch> => {
      const random = new Random(recipe.seed, 'batch', step, part);
      const position = {
        epoch: this.epochOf(step),
        batch: ((step - 1) % stepsPerEpoch) * accumulation + part,
        method,
      };
      const labels = await this.crops.checked(
        pairs
          ? minedBatch(pool, pairs, this.batchSize, random)
          : (this.fakes?.draw(random, position) ?? this.sampler.draw(random)),
      );
      onDrawn?.(step, part, labels);
      const plans = this.crops.augmented(labels, random);
      const progress = (step - 1) / Math.max(1, steps - 1);
      const masks = pooledCache
        ? undefined
        : drawMasks(recipe, labels.length, random, this.featureShape);
      const lossInputs = this.objective.feed({
        labels: (await teacher?.label(labels)) ?? labels,
        progress,
        random,
      });
      const indices = [
        ...inclusiveRange(processGroup?.rank ?? 0, labels.length - 1, processGroup?.worldSize),
      ];
      const shard = <T>(all: T[]): T[] => indices.map((i) => all[i]);
      if (pooledCache)
        return {
          ...lossInputs,
          ...(await pooledCache.pooledOf(shard(labels).map((each) => this.crops.versionOf(each)))),
        };
      return {
        ...lossInputs,
        ...(processGroup && masks ? mapValues(masks, (mask) => gather(mask, 2, indices)) : masks),
        ...(featureCache
          ? { states: await featureCache.statesOf(shard(labels)) }
          : await this.crops.forStep(shard(plans))),
      };
    };
    const last =
      this.offlineMiningStart === undefined
        ? until
        : Math.min(until, this.epochOf(first) * stepsPerEpoch);
    return prefetch(inclusiveRange(first, last), this.loader.size + 1, (step) =>
      Promise.all(Array.from({ length: accumulation }, (_, part) => make(step, part))),
    );
  }
}
