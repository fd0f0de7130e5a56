// Resolves a run's options, once and in one direction: flags, data, recipe, run folder, starting
// weights. The rest of the run only reads the plan.
import { availableParallelism, cpus } from 'node:os';
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { note } from '../../core/log.js';
import { markerFile, recipeKeysOf } from '../../corpus/synthetic-marker.js';
import { activePlugins } from '../../host/plugins.js';
import { chooseDevice, realGpus } from '../../host/engine/devices.js';
import type { ProcessGroup } from '../distributed/process-group.js';
import { type ModelFile, readModel } from '../../node/model-file.js';
import { checkDynamicShapes } from '../../models/network.js';
import type { Weights } from '../../models/weights.js';
import { fetchModel } from '../../node/fetch-model.js';
import { createObjective } from '../losses/objective.js';
import { layoutOf } from '../step/layout.js';
import { checkCompanion, type Companion } from '../postprocess/companion.js';
import type { Recipe } from '../recipe/recipe.js';
import { type Checkpoint, readCheckpoint } from './checkpoint.js';
import { choosePrecision, teacherIn } from './precision.js';
import { withRecordedHardware } from './repeat.js';
import type { TrainOptions } from './request.js';
import { type PlacedRequest, placeRequest } from './resume.js';
import { folderOfInit, freshStart, readInit, resumedStart } from './start.js';

export interface Plan extends Omit<PlacedRequest, 'initModel'> {
  readonly checkpoint?: Checkpoint;
  /** The starting weights. Any others are initialised from the seed. */
  readonly weights: Weights;
  readonly hasFrozen: boolean;
  /** Where the class centres and the card of `init` are. */
  readonly initFolder?: string;
  readonly teacher?: { model: ModelFile; seconds: number };
  /** The companion to add at the end of the run. */
  readonly companion?: Companion;
  readonly devices: string[];
  readonly threads?: number;
  readonly processGroup?: ProcessGroup;
  readonly command?: string[];
  /** The folder of the run that this one repeats. */
  readonly repeat?: string;
}

/** The ranks on one machine take its devices in turn, and share its cores unless they are pinned to some. */
function chooseHardware(
  { device, devices, threads }: TrainOptions,
  processGroup?: ProcessGroup,
): Pick<Plan, 'devices' | 'threads'> {
  if (!processGroup)
    return { devices: (devices ?? [device]).map((name) => chooseDevice(name)), threads };
  const { rank, worldSize } = processGroup.local;
  const named = devices ?? (device === undefined || device === 'auto' ? realGpus() : [device]);
  const cores = availableParallelism();
  return {
    devices: [chooseDevice(named[rank % named.length] ?? 'cpu')],
    threads:
      threads ?? (cores < cpus().length ? cores : Math.max(1, Math.floor(cores / worldSize))),
  };
}

async function readCompanion(recipe: Recipe): Promise<Plan['companion']> {
  // A model that is fine-tuned keeps the companion that it has.
  if (!recipe.companion || recipe.model.companion) return undefined;
  const { model: source, share } = recipe.companion;
  await fetchModel(source);
  const model = readInit(source);
  checkCompanion(model, recipe, source);
  return { ...model, share };
}

async function readTeacher({ losses, precision }: Recipe): Promise<Plan['teacher']> {
  const loss = losses.find(({ teacher }) => teacher);
  if (!loss) return undefined;
  const model = teacherIn(precision, await readModel({ model: loss.teacher }));
  return { model, seconds: loss.seconds as number };
}

export async function planRun(given: TrainOptions, processGroup?: ProcessGroup): Promise<Plan> {
  const options = withRecordedHardware(given);
  if (options.devices && options.device)
    throw new InputError('give --device or --devices, not both');
  await fetchModel(options.init);
  const { initModel, ...request } = placeRequest(options);
  if (options.repeat !== undefined) await fetchModel(request.init);
  const { devices, threads } = chooseHardware(options, processGroup);

  const { folder, resumed, init, plugins, dataset } = request;
  if (options.recipe === undefined && !resumed && !dataset.others && recipeKeysOf(dataset.location))
    note(
      `the corpus is synthetic, and ${path.relative('.', markerFile(dataset.location))} sets the size of the run`,
    );
  if (devices.length > 1 && plugins && activePlugins().some(({ file }) => !file))
    throw new InputError('each device has a process of its own, so give plug-ins as files');
  const checkpoint = folder && resumed ? readCheckpoint(folder) : undefined;
  const { recipe, weights } =
    folder && resumed && checkpoint
      ? resumedStart(request.recipe, folder, resumed)
      : await freshStart({ ...request, initModel, dropSpoofHead: options.dropSpoofHead });
  // Names of layers and a plug-in's network are checked before any audio is read.
  const hasFrozen = layoutOf(recipe, createObjective(recipe, 1)).frozen.length > 0;
  if (plugins) checkDynamicShapes(recipe);
  const companion = await readCompanion(recipe);
  const precision = await choosePrecision(recipe, { devices, threads, processGroup });
  return {
    ...request,
    recipe: { ...recipe, precision },
    checkpoint,
    weights,
    hasFrozen,
    initFolder: init && folderOfInit(init),
    teacher: await readTeacher(recipe),
    companion,
    devices,
    threads,
    processGroup,
    command: options.command,
    repeat: options.repeat,
  };
}
