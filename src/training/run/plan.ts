// Resolves a run's options, once and in one direction: flags, data, recipe, run folder, starting
// weights. All that follows only reads the plan.
import { availableParallelism, cpus } from 'node:os';
import { InputError } from '../../core/errors.js';
import { activePlugins } from '../../host/plugins.js';
import { chooseDevice, realGpus } from '../../host/engine/devices.js';
import type { ProcessGroup } from '../distributed/process-group.js';
import { type ModelFile, readModel } from '../../node/model-file.js';
import { checkDynamicShapes } from '../../models/network.js';
import type { Weights } from '../../models/weights.js';
import { fetchModel } from '../../node/fetch-model.js';
import { createObjective } from '../losses/objective.js';
import { layoutOf } from '../step/layout.js';
import { type Checkpoint, readCheckpoint } from './checkpoint.js';
import { checkPrecision, teacherIn } from './precision.js';
import type { TrainOptions } from './request.js';
import { type Placed, placeRequest } from './resume.js';
import { readCompanion } from '../postprocess/companion.js';
import { freshStart, resumedStart } from './start.js';

export type Plan = Readonly<
  Placed & {
    /** The run's folder, unless a new one is to be made. */
    folder?: string;
    checkpoint?: Checkpoint;
    /** What is not among them is drawn from the seed. */
    weights: Weights;
    teacher?: { model: ModelFile; seconds: number };
    hasFrozen: boolean;
    devices: string[];
    threads?: number;
    processGroup?: ProcessGroup;
  }
>;

/** The processes on one machine take its devices in turn, and share its cores unless they are bound to some. */
function placeIn(
  { local }: ProcessGroup,
  { device = 'auto', devices, threads }: TrainOptions,
): Pick<Plan, 'devices' | 'threads'> {
  const named = devices ?? (device === 'auto' ? realGpus() : [device]);
  const cores = availableParallelism();
  return {
    devices: [chooseDevice(named[local.rank % named.length] ?? 'cpu')],
    threads:
      threads ?? (cores < cpus().length ? cores : Math.max(1, Math.floor(cores / local.worldSize))),
  };
}

export async function planRun(options: TrainOptions, processGroup?: ProcessGroup): Promise<Plan> {
  const { device } = options;
  if (options.devices && device) throw new InputError('give --device or --devices, not both');
  await fetchModel(options.init);
  const request = placeRequest(options);
  const { resumes, plugins } = request;
  const { devices, threads } = processGroup
    ? placeIn(processGroup, options)
    : {
        devices: (options.devices ?? [device]).map((name) => chooseDevice(name)),
        threads: options.threads,
      };
  if (devices.length > 1 && plugins && activePlugins().some(({ file }) => !file))
    throw new InputError('each device has a process of its own, so give plug-ins as files');
  const checkpoint = resumes === undefined ? undefined : readCheckpoint(resumes);
  const { recipe, weights } =
    resumes && checkpoint ? resumedStart(request.recipe, resumes) : await freshStart(request);
  // Names of layers and a plug-in's network are checked before any audio is read.
  const hasFrozen = layoutOf(recipe, createObjective(recipe, 1)).frozen.length > 0;
  if (plugins) checkDynamicShapes(recipe);
  if (recipe.companion && !recipe.model.companion)
    await readCompanion(recipe.companion.model, recipe);
  await checkPrecision(recipe, devices, threads);
  const taught = recipe.losses.find((loss) => loss.teacher);
  const teacher = taught && {
    model: teacherIn(recipe.precision, await readModel({ model: taught.teacher })),
    seconds: taught.seconds as number,
  };
  const folder = resumes ?? options.out;
  return {
    ...request,
    recipe,
    folder,
    checkpoint,
    weights,
    teacher,
    hasFrozen,
    devices,
    threads,
    processGroup,
  };
}
