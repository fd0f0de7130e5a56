// A whole training run, from options to a folder with an exported model.
import path from 'node:path';
import YAML from 'yaml';
import { InputError, messageOf } from '../../core/errors.js';
import { note, percent } from '../../core/log.js';
import { Loader } from '../../corpus/loader.js';
import { makeNewFolder, writeAtomically } from '../../io/files.js';
import { type StoredWeights, writeWeights } from '../../models/weights.js';
import { readRun, RUN_FILES, type RunDescription, writeRun } from '../../runs/run-folder.js';
import { Tracker } from '../../tracking/sync.js';
import { systemLog } from '../../tracking/system.js';
import { findSounds } from '../sampling/augmentation.js';
import { type Checkpoint, firstCheckpoint } from './checkpoint.js';
import { prepareData } from '../sampling/training-data.js';
import { exportedModel, validationEer, withInference } from './evaluate.js';
import { FeatureCache } from '../sampling/feature-cache.js';
import { BatchLoader } from '../sampling/batch-loader.js';
import { runSteps, type Session } from './loop.js';
import { planRun } from './plan.js';
import type { TrainOptions } from './request.js';
import { defaultFolder } from './resume.js';
import { Trainer } from '../step/trainer.js';
import { whitened } from './whitening.js';

export interface TrainResult {
  /** The run's folder. */
  model: string;
  steps: number;
  /** The step whose weights were kept, and their EER in validation. */
  bestStep: number;
  validEer: number;
  /** The share of this call's training time in which the engine waited for audio. */
  dataWait: number;
}

function checkResumable(
  folder: string,
  { progress }: Checkpoint,
  fingerprint: string,
  steps: number,
): void {
  if (progress.fingerprint !== fingerprint) {
    throw new InputError(
      `${folder}: its training data has changed, so it cannot be resumed; start another run with --init`,
    );
  }
  if (progress.step > steps)
    throw new InputError(`${folder}: is already at step ${progress.step}, past ${steps}`);
  note(`resuming ${folder} at step ${progress.step}`);
}

/** Whitens the weights, if the recipe asks for it and validation agrees. */
async function finalWeights(
  { recipe, batchLoader, data, engine }: Session,
  best: StoredWeights,
  bestEer: number,
): Promise<{ kept: StoredWeights; validEer: number }> {
  if (recipe.whitening === null) return { kept: best, validEer: bestEer };
  const { projections, voices } = await withInference(best, engine, (program) =>
    batchLoader.project(program),
  );
  const kept = { ...best, weights: whitened(best.weights, projections, voices, recipe.whitening) };
  const validEer = await withInference(kept, engine, (program) =>
    validationEer(program, data.trials),
  );
  const helps = validEer <= bestEer;
  note(
    `whitening takes the validation EER from ${percent(bestEer)} to ${percent(validEer)}, so it is ${helps ? 'kept' : 'dropped'}`,
  );
  return helps ? { kept, validEer } : { kept: best, validEer: bestEer };
}

/** Takes the steps, and exports the best weights. */
async function complete(
  session: Session,
  checkpoint: Omit<Checkpoint, 'state'>,
): Promise<Omit<TrainResult, 'model'>> {
  const { folder, recipe, data, trainer, engine } = session;
  const dataWait = await runSteps(session, checkpoint).finally(() =>
    Promise.all([trainer.release(), session.cache?.release()]),
  );
  const { best, step: steps } = checkpoint.progress;
  if (!best)
    throw new InputError(
      `${folder}: stopped at step ${steps} before any validation; resume it with more steps`,
    );
  note(`keeping the weights of step ${best.step}`);
  const config = { frontend: recipe.frontend, model: recipe.model };
  const { kept, validEer } = await finalWeights(
    session,
    { config, weights: { ...trainer.frozen, ...checkpoint.bestWeights } },
    best.validEer,
  );
  writeWeights(path.join(folder, RUN_FILES.weights), kept);
  writeAtomically(
    path.join(folder, RUN_FILES.model),
    await exportedModel(kept, data, recipe, engine),
  );
  return { steps, bestStep: best.step, validEer, dataWait };
}

export async function train(options: TrainOptions): Promise<TrainResult> {
  const tracker = new Tracker();
  const plan = await planRun(options);
  const { recipe, dataset, init, plugins, resumes, checkpoint: stored } = plan;
  const { weights, hasFrozen, devices, threads } = plan;
  const engine = { threads, device: devices[0] };
  return Loader.lend(async (loader) => {
    const data = await prepareData(loader, plan);
    const batchLoader = new BatchLoader(
      loader,
      recipe,
      data,
      await findSounds(loader, recipe, dataset.skipBadFiles),
    );
    if (resumes && stored) checkResumable(resumes, stored, data.fingerprint, batchLoader.steps);

    const folder = plan.folder ?? makeNewFolder(defaultFolder(plan));
    const startedAt = resumes === undefined ? new Date().toISOString() : readRun(resumes).startedAt;
    const run: RunDescription = {
      startedAt,
      frontend: recipe.frontend,
      model: recipe.model,
      dataset,
      init,
      plugins,
    };
    writeAtomically(path.join(folder, RUN_FILES.recipe), YAML.stringify(recipe));
    writeRun(folder, run);
    note(
      `training in ${folder}: ${batchLoader.steps} steps of ${batchLoader.clipsPerStep} clips (${batchLoader.epochOf(batchLoader.steps)} epochs)`,
    );
    tracker.update(folder);
    const logSystem = systemLog(folder, engine.device);
    const onCheckpoint = (step: number): void => {
      logSystem(step);
      tracker.update(folder);
    };

    const trainer = new Trainer(
      recipe,
      batchLoader.voices,
      weights,
      devices.length > 1 ? { threads, devices } : engine,
    );
    if (stored) trainer.restore(stored.state);
    else if (hasFrozen) {
      const config = { frontend: recipe.frontend, model: recipe.model };
      writeWeights(path.join(folder, RUN_FILES.weights), {
        config,
        weights: await trainer.weights(),
      });
    }
    const cache = recipe.batch.cacheFeatures
      ? new FeatureCache(recipe, trainer.frozen, engine)
      : undefined;
    const session = { folder, recipe, data, batchLoader, cache, trainer, engine, onCheckpoint };
    try {
      const result = await complete(session, stored ?? firstCheckpoint(data.fingerprint));
      const { steps, bestStep, validEer } = result;
      writeRun(folder, {
        ...run,
        finishedAt: new Date().toISOString(),
        steps,
        best: { step: bestStep, validEer },
      });
      return { model: path.resolve(folder), ...result };
    } catch (error) {
      writeRun(folder, { ...run, failure: messageOf(error) });
      throw error;
    } finally {
      await tracker.finish(folder);
    }
  });
}
