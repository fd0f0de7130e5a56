// What a run computes with, from its first step to its export.
import type { Loader } from '../../corpus/loader/loader.js';
import type { EngineOptions } from '../../runtime/session.js';
import type { BatchLoader } from '../data/batch-loader.js';
import { FeatureCache } from '../data/feature-cache.js';
import { PooledCache } from '../data/pooled-cache.js';
import { Teacher } from '../data/teacher.js';
import type { TrainingData } from '../data/training-data.js';
import type { Tallier } from '../mining/tally.js';
import { Trainer } from '../step/trainer.js';
import { inheritedCentres } from './centres.js';
import type { Plan } from './plan.js';

export interface PreparedData {
  readonly data: TrainingData;
  readonly loader: Loader;
  readonly batchLoader: BatchLoader;
}

/** What every rank has. */
export interface RankContext
  extends
    PreparedData,
    Pick<Plan, 'recipe' | 'dataset' | 'init' | 'initFolder' | 'companion' | 'processGroup'> {
  readonly engine: EngineOptions;
  readonly trainer: Trainer;
  readonly featureCache?: FeatureCache;
  readonly pooledCache?: PooledCache;
  readonly teacher?: Teacher;
}

/** Rank 0, or the only process, also writes the run folder. */
export interface RunContext extends RankContext {
  readonly folder: string;
  readonly tallier: Tallier;
  /** Called after each checkpoint is written, with the share of the time since the last one spent waiting for data. */
  readonly onCheckpoint: (step: number, dataWait: number) => void;
}

export function createRankContext(plan: Plan, prepared: PreparedData): RankContext {
  const { recipe, dataset, init, initFolder, companion, processGroup } = plan;
  const { checkpoint, weights, devices, threads, teacher } = plan;
  const { numClasses, classes } = prepared.batchLoader.sizes;
  const engine = { threads, device: devices[0] };
  const centres = initFolder && !checkpoint ? inheritedCentres(initFolder, recipe, classes) : {};
  const placement = devices.length > 1 ? { threads, devices } : { ...engine, processGroup };
  const trainer = new Trainer(recipe, numClasses, { ...weights, ...centres }, placement);
  if (checkpoint) trainer.restore(checkpoint.state);
  const { batch, vad } = recipe;
  return {
    ...prepared,
    ...{ recipe, dataset, init, initFolder, companion, processGroup, engine, trainer },
    featureCache: batch.cacheFeatures
      ? new FeatureCache(recipe, trainer.frozen, engine)
      : undefined,
    pooledCache: batch.cacheVersions
      ? new PooledCache({ config: recipe, weights: trainer.frozen }, engine)
      : undefined,
    teacher: teacher && new Teacher(teacher.model, { seconds: teacher.seconds, vad }, engine),
  };
}
