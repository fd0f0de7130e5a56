// Gets the batches of each step from the data thread. Nothing here is done for each clip of a step.
import { inclusiveRange } from '../../core/collections.js';
import { note } from '../../core/log.js';
import { Random } from '../../core/random.js';
import { rowsOf } from '../../core/vectors.js';
import { prefetch } from '../../corpus/loader/loader.js';
import type { Clip } from '../../corpus/manifest.js';
import type { RunningModel } from '../../inference/embed.js';
import { featureShape } from '../../models/network.js';
import type { ProcessGroup } from '../distributed/process-group.js';
import { type BatchMeasures, createObjective, type Objective } from '../losses/objective.js';
import { minerOf, pluginsOfLosses } from '../losses/settings.js';
import { hardestMethod } from '../mining/deepfake.js';
import { mineHardest } from '../mining/offline.js';
import type { Tally } from '../mining/tally.js';
import type { Recipe } from '../recipe/recipe.js';
import { cropSamples, findSounds, plainCrop } from './augmentation.js';
import type { Batch } from './batch.js';
import type { BatchSetup, BatchSizes, MadeBatch, Mined } from './batch-maker.js';
import { Crops, INFERENCE_BATCH } from './crops.js';
import type { DataThread } from './data-thread.js';
import type { FeatureCache } from './feature-cache.js';
import type { PooledCache } from './pooled-cache.js';
import type { Teacher } from './teacher.js';

/** Within these bounds, post-processing takes no more crops than the run trained on. */
const POSTPROCESS_CROPS = { min: 1_024, max: 4_096 };

interface Sources {
  featureCache?: FeatureCache;
  pooledCache?: PooledCache;
  teacher?: Teacher;
  /** With it, the network's inputs are made only for this rank's clips. */
  processGroup?: Pick<ProcessGroup, 'rank' | 'worldSize'>;
}

export class BatchLoader {
  readonly crops: Crops;
  /** The share of the run after which batches are mined offline; undefined if they never are. */
  private readonly offlineMiningStart?: number;
  /** Only for losses that the data thread cannot feed. */
  private readonly objective?: Objective;
  private readonly sharedPartOf = new WeakMap<Batch, Batch>();
  /** The calls that a step does not wait for. */
  private sent: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly thread: DataThread,
    private readonly setup: BatchSetup,
    readonly sizes: BatchSizes,
  ) {
    const { recipe, data, sounds } = setup;
    this.crops = new Crops(thread.loader, recipe, data, sounds);
    if (setup.hasPluginLoss) this.objective = createObjective(recipe, sizes.numClasses);
    const offline = recipe.losses.flatMap((loss) => minerOf(loss)?.offlineFrom ?? []);
    this.offlineMiningStart = recipe.deepfake?.mining === 'hard-offline' ? 0 : offline[0];
  }

  /** Copies the clips' list to the thread, which serves one `BatchLoader` at a time. */
  static async start(
    thread: DataThread,
    recipe: Recipe,
    { clips, fakes, isUndecoded }: BatchSetup['data'],
    skipBadFiles = false,
  ): Promise<BatchLoader> {
    const setup = {
      recipe,
      data: { clips, fakes, isUndecoded },
      sounds: await findSounds(thread.loader, recipe, skipBadFiles),
      featureShape: featureShape(recipe.frontend, cropSamples(recipe)),
      skipBadFiles,
      hasPluginLoss: pluginsOfLosses(recipe.losses).length > 0,
    };
    return new BatchLoader(thread, setup, await thread.call('start', setup));
  }

  epochOf(step: number): number {
    return Math.ceil(step / this.sizes.stepsPerEpoch);
  }

  /** Whether the epoch that holds `step` is mined offline. */
  isMined(step: number): boolean {
    const { steps, stepsPerEpoch } = this.sizes;
    return (
      (this.epochOf(step) - 1) * stepsPerEpoch >= (this.offlineMiningStart ?? Infinity) * steps
    );
  }

  /** The training clips with these indices, or others in place of bad ones. */
  usableClips(indices: number[]): Promise<Clip[]> {
    return this.thread.call('usableClips', indices);
  }

  /** The last layer's outputs for augmented crops, and their classes. Crops are twice as long as in training, unless cached. */
  async project(
    session: RunningModel,
    featureCache?: FeatureCache,
  ): Promise<{ outputs: Float32Array[]; labels: number[] }> {
    const { recipe, data } = this.setup;
    const trainedOn = Math.max(POSTPROCESS_CROPS.min, this.sizes.steps * this.sizes.clipsPerStep);
    const count = Math.min(POSTPROCESS_CROPS.max, trainedOn, 8 * data.clips.length);
    const { examples, plans } = await this.thread.call('projectionCrops', count);
    const labels = examples.map(({ voice }) => voice);
    if (!featureCache) {
      return {
        outputs: await this.crops.outputsFor(session, 'projection', plans, 2 * cropSamples(recipe)),
        labels,
      };
    }
    const outputs: Float32Array[] = [];
    for (const start of inclusiveRange(0, examples.length - 1, INFERENCE_BATCH)) {
      const states = await featureCache.statesOf(examples.slice(start, start + INFERENCE_BATCH));
      const { data, shape } = (await session.run({ states })).projection;
      outputs.push(...rowsOf(data, shape[1]));
    }
    return { outputs, labels };
  }

  async mine(session: RunningModel, step: number, { pooledCache }: Sources = {}): Promise<Mined> {
    const pool = await this.thread.call('checkedPool', this.epochOf(step));
    let embeddings: Float32Array[];
    if (pooledCache) {
      const cached = await pooledCache.pooledOf(pool.map((each) => this.crops.versionOf(each)));
      const { data, shape } = (await session.run({ ...cached })).embedding;
      embeddings = rowsOf(data, shape[1]);
    } else embeddings = await this.crops.outputsFor(session, 'embedding', pool.map(plainCrop));
    if (!this.setup.recipe.deepfake) return { pairs: mineHardest(pool, embeddings) };
    const method = hardestMethod(pool, embeddings);
    note(`epoch ${this.epochOf(step)}: the hardest method is ${method}`);
    return { method };
  }

  /** One batch for each accumulation, for each step from `first` to the next mining or `until`. */
  async *batches(
    first: number,
    mined: Mined = {},
    { featureCache, pooledCache, teacher, processGroup }: Sources = {},
    until = this.sizes.steps,
  ): AsyncIterable<Batch[]> {
    const { thread, sizes } = this;
    for (const model of [featureCache, pooledCache, teacher])
      if (model) thread.models.set(model.entries.folder, model);
    await thread.call('beginSteps', this.epochOf(first), {
      ...mined,
      states: featureCache?.entries,
      pooled: pooledCache?.entries,
      targets: teacher?.entries,
      shard: processGroup && { rank: processGroup.rank, worldSize: processGroup.worldSize },
    });
    const last =
      this.offlineMiningStart === undefined
        ? until
        : Math.min(until, this.epochOf(first) * sizes.stepsPerEpoch);
    const steps = prefetch(inclusiveRange(first, last), thread.loader.size + 1, (step) =>
      thread.call('batchesOf', step),
    );
    for await (const made of steps) yield made.map((each) => this.fed(each));
  }

  private fed({ batch, unfed }: Omit<MadeBatch, 'examples'>): Batch {
    if (!unfed) return batch;
    const random = Random.from(unfed.random);
    const whole = { ...this.objective?.feed({ ...unfed, random }), ...batch };
    this.sharedPartOf.set(whole, batch);
    return whole;
  }

  private inBackground(call: Promise<void>): void {
    this.sent = Promise.all([this.sent, call]).then(() => undefined);
    this.sent.catch(() => undefined); // `currentTally` throws it.
  }

  /** Reuses the memory of a finished step's batches, which must not be read again. */
  recycle(batches: Batch[]): void {
    const shared = batches.map((batch) => this.sharedPartOf.get(batch) ?? batch);
    this.inBackground(this.thread.call('recycle', shared));
  }

  /** Counts whom the run mines, beginning with `tally`. Each step must then be added. */
  startTally(tally: Tally = {}): Promise<void> {
    return this.thread.call('startTally', tally);
  }

  addToTally(step: number, period: number, measures: BatchMeasures[]): void {
    const triplets = measures.map((each) => each.triplets);
    this.inBackground(this.thread.call('addToTally', step, period, triplets));
  }

  async currentTally(): Promise<Tally | undefined> {
    await this.sent;
    return this.thread.call('currentTally');
  }
}
