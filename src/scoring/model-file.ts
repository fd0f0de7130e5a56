// Opens the exported model that a user names, or that `chooseModel` finds.
import fs from 'node:fs';
import path from 'node:path';
import { InputError, messageOf } from '../core/errors.js';
import { note } from '../core/log.js';
import { chooseDevice } from '../engine/devices.js';
import { type EngineOptions, Program } from '../engine/program.js';
import { isFolder, readBytes } from '../formats/files.js';
import { type ModelCard, readCard } from './model-card.js';
import {
  chooseModel,
  isRun,
  type ModelChoice,
  readRun,
  RUN_FILES,
  type RunDescription,
} from './runs.js';

export interface ModelFile {
  /** The run folder or ONNX file. */
  location: string;
  bytes: Uint8Array;
  card: ModelCard;
  run?: RunDescription;
}

export function readModel(choice: ModelChoice): ModelFile {
  const location = chooseModel(choice);
  const run = isRun(location) ? readRun(location) : undefined;
  const file = isFolder(location) ? path.join(location, RUN_FILES.model) : location;
  if (isFolder(location) && !fs.existsSync(file)) {
    const cause = run
      ? `the run is not finished; go on with: voxmetric train --resume --out ${location}`
      : `not a run folder: it has no ${RUN_FILES.model}`;
    throw new InputError(`${location}: ${cause}`);
  }
  const bytes = readBytes(file);
  return { location, bytes, card: readCard(bytes, file), run };
}

export async function startModel(
  { bytes, location }: ModelFile,
  options: EngineOptions,
): Promise<Program> {
  const device = chooseDevice(options.device ?? 'cpu');
  if (device === 'tensorflow') note('TensorFlow is for training; exported models run on the CPU');
  try {
    return await Program.load(bytes, { device, threads: options.threads });
  } catch (error) {
    throw new InputError(`${location}: the model is damaged (${messageOf(error)})`);
  }
}
