// Makes the batches of each step, on the data thread. They depend on the seed and the step alone
// (and, with offline mining, on what that epoch mined), so a resumed run matches an uninterrupted one.
import { inclusiveRange, mapValues } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { Random, type RandomState } from '../../core/random.js';
import { gather } from '../../core/vectors.js';
import type { CropPlan } from '../../corpus/loader/augment.js';
import type { Loader } from '../../corpus/loader/loader.js';
import { MAX_TAPS } from '../../corpus/loader/reverb.js';
import type { Clip } from '../../corpus/manifest.js';
import type { ProcessGroup } from '../distributed/process-group.js';
import type { Loss } from '../losses/loss.js';
import { createObjective } from '../losses/objective.js';
import type { BatchInfo, Example } from '../mining/batch.js';
import { FakeSampler } from '../mining/deepfake.js';
import { type HardPairs, MAX_POOL, minedBatch } from '../mining/offline.js';
import type { Recipe } from '../recipe/recipe.js';
import { cropSamples, drawMasks, type Sounds } from './augmentation.js';
import type { Batch, NetworkInputs } from './batch.js';
import { type CachedInputs, readPooled, readStates, withTargets } from './cached-inputs.js';
import type { ClipCache } from './clip-cache.js';
import { type CropData, Crops } from './crops.js';
import { LazyClipCheck } from './lazy-clip-check.js';
import { Sampler } from './sampler.js';
import { SharedArrays } from './shared-arrays.js';

export interface BatchSetup {
  recipe: Recipe;
  data: CropData & { fakes: Clip[] };
  sounds: Sounds;
  featureShape: Record<'features' | 'frames', number>;
  skipBadFiles: boolean;
  /** A plug-in's code runs only on the thread that loaded it, so its losses are fed there. */
  hasPluginLoss: boolean;
}

export interface BatchSizes {
  numClasses: number;
  /** The name of each class, in order. */
  classes: string[];
  clipsPerStep: number;
  /** An epoch draws as many crops as there are clips, or with `every-fake` each fake once. */
  stepsPerEpoch: number;
  steps: number;
}

/** What offline mining found for an epoch. */
export interface Mined {
  pairs?: HardPairs;
  method?: string;
}

export interface StepSettings extends Mined, CachedInputs {
  /** With it, the network's inputs are made only for this rank's clips. */
  shard?: Pick<ProcessGroup, 'rank' | 'worldSize'>;
}

export interface MadeBatch {
  examples: Example[];
  batch: Batch;
  /** With `hasPluginLoss`, what the losses are still to be fed. */
  unfed?: Omit<BatchInfo, 'random'> & { random: RandomState };
}

export class BatchMaker {
  readonly sizes: BatchSizes;
  readonly arrays = new SharedArrays();
  private readonly recipe: Recipe;
  private readonly crops: Crops;
  private readonly clipCheck: LazyClipCheck;
  private readonly sampler: Sampler;
  private readonly fakes?: FakeSampler;
  private readonly objective?: Loss;
  private readonly batchSize: number;
  private settings: StepSettings = {};
  private pool: Example[] = [];

  constructor(
    private readonly loader: Loader,
    readonly setup: BatchSetup,
    private readonly cacheIn: (folder: string) => ClipCache,
  ) {
    const { recipe, data, sounds, skipBadFiles, hasPluginLoss } = setup;
    const { batch, deepfake } = (this.recipe = recipe);
    this.crops = new Crops(loader, recipe, data, sounds);
    const unchecked = data.clips.concat(data.fakes).filter(({ fake }) => data.isUndecoded || fake);
    this.clipCheck = new LazyClipCheck(loader, unchecked, skipBadFiles);
    this.sampler = new Sampler(data.clips, recipe);
    if (deepfake) this.fakes = new FakeSampler(this.sampler, data.fakes, deepfake, recipe.seed);
    if (deepfake?.mining === 'hard.same_audio' && !this.fakes?.countPaired(data.clips)) {
      throw new InputError(
        'hard.same_audio needs fakes that are named after a genuine utterance of their speaker, and there are none',
      );
    }
    const { numClasses, classes, speakersPerBatch } = this.sampler;
    if (!hasPluginLoss) this.objective = createObjective(recipe, numClasses);
    this.batchSize = speakersPerBatch * batch.clips;
    const stepsPerEpoch = Math.ceil(
      (this.fakes?.batchesPerEpoch ?? data.clips.length / this.batchSize) / batch.accumulation,
    );
    this.sizes = {
      numClasses,
      classes,
      clipsPerStep: (this.batchSize + (this.fakes?.count ?? 0)) * batch.accumulation,
      stepsPerEpoch,
      steps: recipe.steps ?? recipe.epochs * stepsPerEpoch,
    };
  }

  private async checked(examples: Example[]): Promise<Example[]> {
    const clips = await this.clipCheck.allUsable(examples.map(({ clip }) => clip));
    return examples.map((each, i) => (each.clip === clips[i] ? each : { ...each, clip: clips[i] }));
  }

  /** The training clips with these indices, or others in place of bad ones. */
  usableClips(indices: number[]): Promise<Clip[]> {
    return this.clipCheck.allUsable(indices.map((i) => this.setup.data.clips[i]));
  }

  /** At least `count` crops in pairs of one speaker, and their augmentation. */
  async projectionCrops(count: number): Promise<{ examples: Example[]; plans: CropPlan[] }> {
    const { recipe, data } = this.setup;
    const random = new Random(recipe.seed, 'whitening');
    const sampler = new Sampler(data.clips, { ...recipe, batch: { ...recipe.batch, clips: 2 } });
    const drawn: Example[] = [];
    while (drawn.length < count) drawn.push(...sampler.draw(random));
    const examples = await this.checked(drawn);
    return { examples, plans: this.crops.augmented(examples, random) };
  }

  private miningPool(epoch: number): Example[] {
    const random = new Random(this.recipe.seed, 'pool', epoch);
    if (this.fakes) return this.fakes.probes(random);
    const length = Math.ceil(Math.min(this.setup.data.clips.length, MAX_POOL) / this.batchSize);
    return Array.from({ length }, () => this.sampler.draw(random)).flat();
  }

  /** The crops that offline mining searches. */
  checkedPool(epoch: number): Promise<Example[]> {
    return this.checked(this.miningPool(epoch));
  }

  /** Applies to the steps that are asked for from now on, which start in `epoch`. */
  beginSteps(epoch: number, settings: StepSettings): void {
    this.settings = settings;
    this.pool = settings.pairs ? this.miningPool(epoch) : [];
  }

  private draw(step: number, part: number, random: Random): Example[] {
    const { pairs, method } = this.settings;
    if (pairs) return minedBatch(this.pool, pairs, this.batchSize, random);
    const { stepsPerEpoch } = this.sizes;
    const position = {
      epoch: Math.ceil(step / stepsPerEpoch),
      batch: ((step - 1) % stepsPerEpoch) * this.recipe.batch.accumulation + part,
      method,
    };
    return this.fakes?.draw(random, position) ?? this.sampler.draw(random);
  }

  private async networkInputs(examples: Example[], plans: CropPlan[]): Promise<NetworkInputs> {
    const { pooled, states: stored } = this.settings;
    if (pooled) {
      const versions = examples.map((each) => this.crops.versionOf(each));
      return readPooled(this.cacheIn(pooled.folder), pooled, versions);
    }
    if (stored) {
      const states = this.arrays.take([examples.length, ...stored.shape]);
      await readStates(this.cacheIn(stored.folder), stored, examples, states.data);
      return { states };
    }
    const { vad, augment } = this.recipe;
    const waveform = this.arrays.take([plans.length, cropSamples(this.recipe)]);
    const audio = augment.rooms.onDevice
      ? { waveform, responses: this.arrays.take([plans.length, MAX_TAPS]) }
      : { waveform };
    await this.loader.run('renderInto', { plans, vad, ...audio });
    return audio;
  }

  private async make(step: number, part: number): Promise<MadeBatch> {
    const { recipe, featureShape } = this.setup;
    const { shard, pooled, targets } = this.settings;
    const random = new Random(recipe.seed, 'batch', step, part);
    const examples = await this.checked(this.draw(step, part, random));
    const plans = this.crops.augmented(examples, random);
    const masks = pooled ? undefined : drawMasks(recipe, examples.length, random, featureShape);
    const labels = targets
      ? await withTargets(this.cacheIn(targets.folder), targets, examples)
      : examples;
    const progress = (step - 1) / Math.max(1, this.sizes.steps - 1);
    const fed = this.objective?.feed({ labels, progress, random });
    const indices = [...inclusiveRange(shard?.rank ?? 0, examples.length - 1, shard?.worldSize)];
    const own = <T>(all: T[]): T[] => indices.map((i) => all[i]);
    return {
      examples,
      batch: this.arrays.share({
        ...fed,
        ...(shard && masks ? mapValues(masks, (mask) => gather(mask, 2, indices)) : masks),
        ...(await this.networkInputs(own(examples), own(plans))),
      }),
      unfed: fed ? undefined : { labels, progress, random: random.state },
    };
  }

  /** One batch for each accumulation. */
  batchesOf(step: number): Promise<MadeBatch>[] {
    return Array.from({ length: this.recipe.batch.accumulation }, (_, i) => this.make(step, i));
  }
}
