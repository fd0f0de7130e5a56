// Supplies the batches of each step. They depend on the seed and the step alone (and, with offline
// mining, on what that epoch found), which is what makes a resumed run match an unbroken one.
import { InputError } from '../../core/errors.js';
import { note } from '../../core/log.js';
import { Random } from '../../core/random.js';
import { type NdArray, rowsOf } from '../../core/vectors.js';
import type { CropPlan } from '../../corpus/augment.js';
import { entryFor } from '../../corpus/cache.js';
import { type Loader, prefetch } from '../../corpus/loader.js';
import { type Clip, clipKey, utteranceOf } from '../../corpus/manifest.js';
import { openSpeech } from '../../corpus/speech/cached.js';
import type { RunningModel } from '../../inference/embedder.js';
import { featureShape } from '../../models/network.js';
import { minerOf } from '../losses/settings.js';
import type { Example } from '../mining/batch.js';
import {
  augmentedCrop,
  cropSamples,
  drawMasks,
  isAugmented,
  plainCrop,
  type Sounds,
} from './augmentation.js';
import type { Batch } from './batch.js';
import type { Crop } from './clip-cache.js';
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

const INFERENCE_BATCH = 8;
const AUGMENTATION_DRAWS = 16;
const WHITENING_CROPS = 4_096;

/** What offline mining found for an epoch. */
export interface Mined {
  pairs?: HardPairs;
  method?: string;
}

function* between(first: number, last: number, stride = 1): Generator<number> {
  for (let i = first; i <= last; i += stride) yield i;
}

export class BatchLoader {
  /** The number of classes. */
  readonly voices: number;
  /** Their names, in order. */
  readonly classes: string[];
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
  private readonly minesFrom?: number;

  constructor(
    private readonly loader: Loader,
    private readonly recipe: Recipe,
    private readonly data: Omit<TrainingData, 'trials' | 'isHeldOut' | 'fingerprint'>,
    private readonly sounds: Sounds,
  ) {
    const { batch, deepfake, losses } = recipe;
    this.sampler = new Sampler(data.clips, recipe);
    if (deepfake) this.fakes = new FakeSampler(this.sampler, data.fakes, deepfake, recipe.seed);
    if (deepfake?.mining === 'hard.same_audio' && !this.fakes?.countPaired(data.clips)) {
      throw new InputError(
        'hard.same_audio needs fakes that are named after a genuine utterance of their speaker, and there are none',
      );
    }
    this.voices = this.sampler.voices;
    this.classes = this.sampler.classes;
    this.objective = createObjective(recipe, this.voices);
    this.batchSize = this.sampler.speakersPerBatch * batch.clips;
    this.clipsPerStep = (this.batchSize + (this.fakes?.count ?? 0)) * batch.accumulation;
    this.stepsPerEpoch = Math.ceil(
      (this.fakes?.batchesPerEpoch ?? data.clips.length / this.batchSize) / batch.accumulation,
    );
    this.steps = recipe.steps ?? recipe.epochs * this.stepsPerEpoch;
    const offline = losses.flatMap((loss) => minerOf(loss)?.offlineFrom ?? []);
    this.featureShape = featureShape(recipe.frontend, cropSamples(recipe));
    this.minesFrom = deepfake?.mining === 'hard-offline' ? 0 : offline[0];
  }

  epochOf(step: number): number {
    return Math.ceil(step / this.stepsPerEpoch);
  }

  /** Whether the epoch that holds `step` is mined offline. */
  isMined(step: number): boolean {
    return (
      (this.epochOf(step) - 1) * this.stepsPerEpoch >= (this.minesFrom ?? Infinity) * this.steps
    );
  }

  private async render(plans: CropPlan[], samples = cropSamples(this.recipe)): Promise<NdArray> {
    // The loader's threads run no models, so they are told where the speech is.
    if (this.data.vad)
      for (const plan of plans) plan.speech = (await openSpeech(plan.source)).speech;
    return {
      shape: [plans.length, samples],
      data: await this.loader.run('render', { plans, samples }),
    };
  }

  private checked(examples: Example[]): Promise<Example[]> {
    return Promise.all(
      examples.map(async (each) => ({
        ...each,
        clip: await this.data.clipCheck.usable(each.clip),
      })),
    );
  }

  /** Babble comes from any clip, or where they are not all known to be good, from those at hand. */
  private augmented(examples: Example[], random: Random): CropPlan[] {
    const { clips, isUndecoded } = this.data;
    const speech = isUndecoded ? examples.flatMap(({ clip }) => (clip.fake ? [] : [clip])) : clips;
    return examples.map((each) => augmentedCrop(each, this.recipe, this.sounds, speech, random));
  }

  /** One of the few crops that a clip has in the cache. Fakes of an utterance are altered as it is. */
  private versionOf(example: Example): Crop {
    const { clip, speed, seed } = example;
    const version = seed % (this.recipe.batch.cacheVersions as number);
    const random = new Random('version', version, clip.speaker, utteranceOf(clip));
    const fixed = { ...example, seed: random.below(2 ** 32) };
    const plan = version === 0 ? plainCrop(fixed) : this.augmented([fixed], random)[0];
    const [{ vad = false }, most] = [this.data, cropSamples(this.recipe)];
    return {
      name: JSON.stringify([
        entryFor(clip.path),
        clipKey(clip),
        vad,
        most,
        { ...plan, source: null },
      ]),
      render: async () => {
        // Each crop is run alone, so a short clip need not be repeated.
        const { samples } = await openSpeech(clip, vad);
        return (await this.render([plan], Math.min(most, Math.floor(samples / speed) - 1))).data;
      },
    };
  }

  private pool(step: number): Example[] {
    const random = new Random(this.recipe.seed, 'pool', this.epochOf(step));
    if (this.fakes) return this.fakes.probes(random);
    const length = Math.ceil(Math.min(this.data.clips.length, MAX_POOL) / this.batchSize);
    return Array.from({ length }, () => this.sampler.draw(random)).flat();
  }

  /** One output of the model for each crop. */
  private async outputsFor(
    program: RunningModel,
    output: string,
    plans: CropPlan[],
    samples?: number,
  ): Promise<Float32Array[]> {
    const rows: Float32Array[] = [];
    const starts = between(0, plans.length - 1, INFERENCE_BATCH);
    for await (const waveform of prefetch(starts, 2 * this.loader.size, (start) =>
      this.render(plans.slice(start, start + INFERENCE_BATCH), samples),
    )) {
      const { data, shape } = (await program.run({ waveform }))[output];
      rows.push(...rowsOf(data, shape[1]));
    }
    return rows;
  }

  /** Projections of augmented crops, longer than those of training unless they are cached, and whose voices they are. */
  async project(
    program: RunningModel,
    cache?: FeatureCache,
  ): Promise<{ projections: Float32Array[]; voices: number[] }> {
    const { recipe, data } = this;
    const random = new Random(recipe.seed, 'whitening');
    const sampler = new Sampler(data.clips, { ...recipe, batch: { ...recipe.batch, clips: 2 } });
    const examples: Example[] = [];
    while (examples.length < Math.min(WHITENING_CROPS, 8 * data.clips.length))
      examples.push(...sampler.draw(random));
    const [usable, voices] = [await this.checked(examples), examples.map(({ voice }) => voice)];
    if (!cache) {
      const plans = this.augmented(usable, random);
      return {
        projections: await this.outputsFor(program, 'projection', plans, 2 * cropSamples(recipe)),
        voices,
      };
    }
    const projections: Float32Array[] = [];
    for (const start of between(0, usable.length - 1, INFERENCE_BATCH)) {
      const states = await cache.statesOf(usable.slice(start, start + INFERENCE_BATCH));
      const { data, shape } = (await program.run({ states })).projection;
      projections.push(...rowsOf(data, shape[1]));
    }
    return { projections, voices };
  }

  /** Each clip's embedding after the recipe's augmentation, which is drawn until it does something. */
  embedAugmented(program: RunningModel, clips: Clip[]): Promise<Float32Array[]> {
    const random = new Random('augmented validation');
    const plans = clips.map((clip, seed) => {
      const draws = Array.from(
        { length: AUGMENTATION_DRAWS },
        () => this.augmented([{ clip, seed, speed: 1, voice: 0 }], random)[0],
      );
      return draws.find(isAugmented) ?? draws[0];
    });
    return this.outputsFor(program, 'embedding', plans, 2 * cropSamples(this.recipe));
  }

  async mine(program: RunningModel, step: number): Promise<Mined> {
    const pool = await this.checked(this.pool(step));
    const embeddings = await this.outputsFor(program, 'embedding', pool.map(plainCrop));
    if (!this.fakes) return { pairs: mineHardest(pool, embeddings) };
    const method = hardestMethod(pool, embeddings);
    note(`epoch ${this.epochOf(step)}: the hardest method is ${method}`);
    return { method };
  }

  /** One batch for each accumulation, for each step from `first` to the next mining or the end. */
  batches(
    first: number,
    { pairs, method }: Mined = {},
    {
      cache,
      pooled,
      teacher,
    }: { cache?: FeatureCache; pooled?: PooledCache; teacher?: Teacher } = {},
  ): AsyncGenerator<Batch[]> {
    const { recipe, steps, stepsPerEpoch } = this;
    const { accumulation } = recipe.batch;
    const pool = pairs ? this.pool(first) : [];
    const make = async (step: number, part: number): Promise<Batch> => {
      const random = new Random(recipe.seed, 'batch', step, part);
      const position = {
        epoch: this.epochOf(step),
        batch: ((step - 1) % stepsPerEpoch) * accumulation + part,
        method,
      };
      const labels = await this.checked(
        pairs
          ? minedBatch(pool, pairs, this.batchSize, random)
          : (this.fakes?.draw(random, position) ?? this.sampler.draw(random)),
      );
      const plans = this.augmented(labels, random);
      const progress = (step - 1) / Math.max(1, steps - 1);
      const fed = {
        ...(!pooled && drawMasks(recipe, labels.length, random, this.featureShape)),
        ...this.objective.feed({
          labels: (await teacher?.label(labels)) ?? labels,
          progress,
          random,
        }),
      };
      if (pooled)
        return { ...fed, ...(await pooled.pooledOf(labels.map((each) => this.versionOf(each)))) };
      return cache
        ? { ...fed, states: await cache.statesOf(labels) }
        : { ...fed, waveform: await this.render(plans) };
    };
    const last =
      this.minesFrom === undefined ? steps : Math.min(steps, this.epochOf(first) * stepsPerEpoch);
    return prefetch(between(first, last), this.loader.size + 1, (step) =>
      Promise.all(Array.from({ length: accumulation }, (_, part) => make(step, part))),
    );
  }
}
