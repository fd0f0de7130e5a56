// Builds what a run computes with: the trainer, and the caches of frozen parts and of a teacher.
import { FeatureCache } from '../data/feature-cache.js';
import { PooledCache } from '../data/pooled-cache.js';
import { Teacher } from '../data/teacher.js';
import { Trainer } from '../step/trainer.js';
import { inheritedCentres } from './centres.js';
import type { Plan } from './plan.js';
import type { RunContext } from './context.js';

export type Materials = Pick<RunContext, 'data' | 'batchLoader'>;

export function equip(
  plan: Plan,
  materials: Materials,
): Omit<RunContext, 'folder' | 'onCheckpoint'> {
  const { recipe, init, checkpoint, weights, devices, threads, processGroup, vad, teacher } = plan;
  const { voices, classes } = materials.batchLoader;
  const engine = { threads, device: devices[0] };
  const centres = init && !checkpoint ? inheritedCentres(init, recipe, classes) : {};
  const placed = devices.length > 1 ? { threads, devices } : { ...engine, processGroup };
  const trainer = new Trainer(recipe, voices, { ...weights, ...centres }, placed);
  if (checkpoint) trainer.restore(checkpoint.state);
  const { cacheFeatures, cacheVersions } = recipe.batch;
  return {
    ...materials,
    ...{ recipe, init, engine, processGroup, trainer },
    cache: cacheFeatures ? new FeatureCache(recipe, trainer.frozen, engine, vad) : undefined,
    pooled: cacheVersions
      ? new PooledCache({ config: recipe, weights: trainer.frozen }, engine)
      : undefined,
    teacher: teacher && new Teacher(teacher.model, { seconds: teacher.seconds, vad }, engine),
  };
}
