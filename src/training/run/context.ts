// What a run works with, from its first step to its export.
import type { EngineOptions } from '../../runtime/session.js';
import type { ProcessGroup } from '../distributed/process-group.js';
import type { Recipe } from '../recipe/recipe.js';
import type { BatchLoader } from '../data/batch-loader.js';
import type { FeatureCache } from '../data/feature-cache.js';
import type { PooledCache } from '../data/pooled-cache.js';
import type { Teacher } from '../data/teacher.js';
import type { TrainingData } from '../data/training-data.js';
import type { Trainer } from '../step/trainer.js';

export interface RunContext {
  folder: string;
  recipe: Recipe;
  data: TrainingData;
  batchLoader: BatchLoader;
  cache?: FeatureCache;
  pooled?: PooledCache;
  teacher?: Teacher;
  /** The model that is fine-tuned. */
  init?: string;
  trainer: Trainer;
  engine: EngineOptions;
  processGroup?: ProcessGroup;
  /** Called after each checkpoint is written. */
  onCheckpoint: (step: number) => void;
}
