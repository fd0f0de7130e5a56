// A whole training run, from options to a folder with an exported model.
import path from 'node:path';
import YAML from 'yaml';
import { InputError, messageOf } from '../../core/errors.js';
import { note } from '../../core/log.js';
import { Loader } from '../../corpus/loader.js';
import { makeNewFolder, writeAtomically } from '../../io/files.js';
import { writeWeights } from '../../models/weights.js';
import { readRun, RUN_FILES, type RunDescription, writeRun } from '../../runs/run-folder.js';
import { lockRun } from '../../runs/run-lock.js';
import { Tracker } from '../../tracking/sync.js';
import { systemLog } from '../../tracking/system.js';
import { findSounds } from '../sampling/augmentation.js';
import { PooledCache } from '../sampling/pooled-cache.js';
import { Teacher } from '../sampling/teacher.js';
import { inheritedCentres } from './centres.js';
import { type Checkpoint, firstCheckpoint } from './checkpoint.js';
import { prepareData } from '../sampling/training-data.js';
import { FeatureCache } from '../sampling/feature-cache.js';
import { BatchLoader } from '../sampling/batch-loader.js';
import { finishRun, type Outcome } from './finish.js';
import { runSteps } from './loop.js';
import { type Plan, planRun } from './plan.js';
import type { TrainOptions } from './request.js';
import { defaultFolder } from './resume.js';
import { Trainer } from '../step/trainer.js';
import type { Session } from './session.js';

export interface TrainResult extends Outcome {
  /** The run's folder. */
  model: string;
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

type Materials = Pick<Session, 'data' | 'batchLoader'>;

async function prepare(loader: Loader, plan: Plan): Promise<Materials> {
  const { recipe, dataset, resumes, checkpoint } = plan;
  const data = await prepareData(loader, plan);
  const batchLoader = new BatchLoader(
    loader,
    recipe,
    data,
    await findSounds(loader, recipe, dataset.skipBadFiles),
  );
  if (resumes && checkpoint)
    checkResumable(resumes, checkpoint, data.fingerprint, batchLoader.steps);
  return { data, batchLoader };
}

async function startTrainer(
  plan: Plan,
  folder: string,
  { voices, classes }: BatchLoader,
): Promise<Trainer> {
  const { recipe, init, checkpoint, weights, devices, threads } = plan;
  const centres = init && !checkpoint ? inheritedCentres(init, recipe, classes) : {};
  const engine = devices.length > 1 ? { threads, devices } : { threads, device: devices[0] };
  const trainer = new Trainer(recipe, voices, { ...weights, ...centres }, engine);
  if (checkpoint) trainer.restore(checkpoint.state);
  else if (plan.hasFrozen) {
    const config = { frontend: recipe.frontend, model: recipe.model };
    writeWeights(path.join(folder, RUN_FILES.weights), {
      config,
      weights: await trainer.weights(),
    });
  }
  return trainer;
}

async function trainIn(
  folder: string,
  plan: Plan,
  { data, batchLoader }: Materials,
  tracker: Tracker,
): Promise<TrainResult> {
  const { recipe, dataset, init, plugins, vad, resumes, devices, threads } = plan;
  const engine = { threads, device: devices[0] };
  const startedAt = resumes === undefined ? new Date().toISOString() : readRun(resumes).startedAt;
  const run: RunDescription = {
    startedAt,
    frontend: recipe.frontend,
    model: recipe.model,
    dataset,
    init,
    plugins,
    vad,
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

  const trainer = await startTrainer(plan, folder, batchLoader);
  const cache = recipe.batch.cacheFeatures
    ? new FeatureCache(recipe, trainer.frozen, engine, vad)
    : undefined;
  const pooled = recipe.batch.cacheVersions
    ? new PooledCache({ config: recipe, weights: trainer.frozen }, engine)
    : undefined;
  const teacher =
    plan.teacher && new Teacher(plan.teacher.model, { seconds: plan.teacher.seconds, vad }, engine);
  const session = {
    folder,
    recipe,
    init,
    data,
    batchLoader,
    cache,
    pooled,
    teacher,
    trainer,
    engine,
    onCheckpoint,
  };
  try {
    const checkpoint = plan.checkpoint ?? firstCheckpoint(data.fingerprint);
    const dataWait = await runSteps(session, checkpoint).finally(() =>
      Promise.all([trainer, teacher].map((each) => each?.release())),
    );
    const outcome = await finishRun(session, checkpoint);
    const { steps, bestStep, validEer, startEer } = outcome;
    writeRun(folder, {
      ...run,
      finishedAt: new Date().toISOString(),
      steps,
      best: { step: bestStep, validEer },
      startEer,
    });
    return { model: path.resolve(folder), ...outcome, dataWait };
  } catch (error) {
    writeRun(folder, { ...run, failure: messageOf(error) });
    throw error;
  } finally {
    await (pooled ?? cache)?.release();
    await tracker.finish(folder);
  }
}

export async function train(options: TrainOptions): Promise<TrainResult> {
  const tracker = new Tracker();
  const plan = await planRun(options);
  let unlock = plan.folder === undefined ? undefined : await lockRun(plan.folder);
  try {
    return await Loader.lend(async (loader) => {
      const materials = await prepare(loader, plan);
      // A new folder is made only now, so that bad data leaves none behind.
      const folder = plan.folder ?? makeNewFolder(defaultFolder(plan));
      unlock ??= await lockRun(folder);
      return trainIn(folder, plan, materials, tracker);
    });
  } finally {
    await unlock?.();
  }
}
