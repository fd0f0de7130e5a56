// A whole training run, from options to a folder with an exported model.
import { availableParallelism } from 'node:os';
import path from 'node:path';
import YAML from 'yaml';
import { InputError, messageOf } from '../../core/errors.js';
import { mute, note } from '../../core/log.js';
import { lacksSpeakers } from '../../corpus/no-speakers.js';
import { initProcessGroup, type ProcessGroup } from '../distributed/process-group.js';
import { makeNewFolder, writeAtomically } from '../../host/files.js';
import { writeWeights } from '../../models/weights.js';
import { RUN_FILES, type RunDescription, writeRun } from '../../store/run-folder.js';
import { lockRun } from '../../store/run-lock.js';
import { Tracker } from '../../tracking/sync.js';
import { systemLog } from '../../tracking/system.js';
import { type Checkpoint, emptyRecord } from './checkpoint.js';
import { prepareData } from '../data/training-data.js';
import { BatchLoader } from '../data/batch-loader.js';
import { type DataThread, withDataThread } from '../data/data-thread.js';
import { Tallier } from '../mining/tally.js';
import { modelConfigOf } from '../recipe/recipe.js';
import { createRankContext, type PreparedData } from './context.js';
import { trainDetector } from './detector-run.js';
import { finishRun } from './finish.js';
import { runSteps } from './loop.js';
import { type Plan, planRun } from './plan.js';
import { invocationOf, provenanceOf } from './provenance.js';
import { checkRepeat } from './repeat.js';
import { writeReport } from './report.js';
import type { TrainOptions } from './request.js';
import type { TrainResult } from './result.js';
import { defaultFolder } from './resume.js';
import { requireMeasurable } from './validation.js';
import { type RankMessage, runWorkerLoop } from './worker-loop.js';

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

async function prepare(thread: DataThread, plan: Plan): Promise<PreparedData> {
  const { loader } = thread;
  const { recipe, dataset, folder, checkpoint } = plan;
  const data = await prepareData(loader, plan);
  if (plan.repeat !== undefined) checkRepeat(plan.repeat, invocationOf(plan, data.hashes()));
  if (!checkpoint) requireMeasurable(plan, data);
  const batchLoader = await BatchLoader.start(thread, recipe, data, dataset.skipBadFiles);
  const { steps, clipsPerStep } = batchLoader.sizes;
  if (folder && checkpoint) checkResumable(folder, checkpoint, data.fingerprint, steps);
  const clips = clipsPerStep / recipe.batch.accumulation;
  if (plan.processGroup && clips < 2 * plan.processGroup.worldSize)
    throw new InputError(
      `a batch of ${clips} clips is too small for ${plan.processGroup.worldSize} processes, which need two each`,
    );
  return { data, loader, batchLoader };
}

async function trainIn(
  folder: string,
  plan: Plan,
  prepared: PreparedData,
  tracker: Tracker,
): Promise<TrainResult> {
  const { data, batchLoader } = prepared;
  const { sizes } = batchLoader;
  const { recipe, dataset, init, plugins, resumed, devices, processGroup } = plan;
  const config = modelConfigOf(recipe);
  const run: RunDescription = {
    startedAt: resumed?.startedAt ?? new Date().toISOString(),
    ...config,
    dataset,
    init,
    plugins,
    vad: recipe.vad || undefined,
    provenance: provenanceOf(plan, data.hashes()),
  };
  writeAtomically(path.join(folder, RUN_FILES.recipe), YAML.stringify(recipe));
  writeRun(folder, run);
  note(
    `training in ${folder}: ${sizes.steps} steps of ${sizes.clipsPerStep} clips (${batchLoader.epochOf(sizes.steps)} epochs)${processGroup ? `, over ${processGroup.worldSize} processes` : ''}`,
  );
  tracker.update(folder);
  const logSystem = systemLog(folder, devices[0]);
  const onCheckpoint = (step: number, dataWait: number): void => {
    logSystem(step, dataWait);
    tracker.update(folder);
  };

  const context = {
    ...createRankContext(plan, prepared),
    folder,
    onCheckpoint,
    tallier: new Tallier(data),
  };
  const { trainer, teacher, pooledCache, featureCache } = context;
  if (!plan.checkpoint && plan.hasFrozen) {
    writeWeights(path.join(folder, RUN_FILES.weights), {
      config,
      weights: await trainer.weights(),
    });
  }
  const earlier = plan.checkpoint ?? emptyRecord(data.fingerprint);
  try {
    const { dataWait, ...record } = await runSteps(context, earlier).finally(() =>
      Promise.all([trainer, teacher].map((each) => each?.release())),
    );
    const outcome = await finishRun(context, record);
    const { steps, bestStep, validEer, startEer } = outcome;
    writeRun(folder, {
      ...run,
      finishedAt: new Date().toISOString(),
      steps,
      best: { step: bestStep, validEer },
      startEer,
    });
    return {
      model: path.resolve(folder),
      ...outcome,
      dataWait,
      report: path.resolve(folder, RUN_FILES.report),
    };
  } catch (error) {
    writeRun(folder, { ...run, failure: messageOf(error) });
    // The curves may show why it failed, but must not hide that it did.
    if (earlier.progress.history.length > 0)
      await writeReport(context, earlier.progress, `The run failed: ${messageOf(error)}`).catch(
        () => undefined,
      );
    throw error;
  } finally {
    await (pooledCache ?? featureCache)?.release();
    await tracker.finish(folder);
  }
}

/** The processes on a machine share its cores. */
const loaderThreads = ({ processGroup }: Plan): number =>
  Math.ceil(availableParallelism() / (processGroup?.local.worldSize ?? 1));

const trainAsWorker = (processGroup: ProcessGroup, plan: Plan): Promise<TrainResult> =>
  withDataThread(async (thread) => {
    const context = createRankContext(plan, await prepare(thread, plan));
    const { trainer, teacher, pooledCache, featureCache } = context;
    return runWorkerLoop<TrainResult>(processGroup, context).finally(() =>
      Promise.all([trainer, teacher, pooledCache, featureCache].map((each) => each?.release())),
    );
  }, loaderThreads(plan));

async function trainAsMain(plan: Plan): Promise<TrainResult> {
  const tracker = new Tracker();
  let unlock = plan.folder === undefined ? undefined : await lockRun(plan.folder);
  // A new folder is made late, so that bad data leaves none behind.
  const makeFolder = async (): Promise<string> => {
    const folder = plan.folder ?? makeNewFolder(defaultFolder(plan));
    unlock ??= await lockRun(folder);
    return folder;
  };
  try {
    return await withDataThread(async (thread) => {
      if (plan.manifests.every(lacksSpeakers)) {
        const result = await trainDetector(thread.loader, plan, makeFolder);
        await tracker.finish(result.model);
        return result;
      }
      const prepared = await prepare(thread, plan);
      return trainIn(await makeFolder(), plan, prepared, tracker);
    }, loaderThreads(plan));
  } finally {
    await unlock?.();
  }
}

export async function train(options: TrainOptions): Promise<TrainResult> {
  const processGroup = initProcessGroup(
    JSON.stringify({ ...options, device: 0, devices: 0, threads: 0, command: 0 }),
  );
  if (!processGroup) return trainAsMain(await planRun(options));
  mute(processGroup.rank > 0);
  try {
    const plan = await planRun(options, processGroup);
    // A barrier: rank 0 must not write to the run folder before every rank has read it.
    await processGroup.broadcastObject();
    if (processGroup.rank > 0)
      return { ...(await trainAsWorker(processGroup, plan)), rank: processGroup.rank };
    const result = await trainAsMain(plan);
    await processGroup.broadcastObject<RankMessage>({ result });
    return { ...result, rank: 0 };
  } finally {
    mute(false);
  }
}
