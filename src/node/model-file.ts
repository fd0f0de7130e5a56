// Reads the exported model that a user names, or that `chooseModel` finds.
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../core/errors.js';
import { addCaveat, warn } from '../core/log.js';
import { shellQuote } from '../formats/text/words.js';
import type { ParsedModel } from '../inference/parse-model.js';
import { looksLikeTensorFile } from '../formats/torch/signature.js';
import { isFolder, readBytes } from '../host/files.js';
import { chooseModel, type RunChoice } from '../store/choose-model.js';
import { findPublishedModel, publishedModelFolder } from '../store/catalogue.js';
import type { FeatureConvention } from '../inference/foreign-model.js';
import { isRun, readRun, RUN_FILES, type RunDescription } from '../store/run-folder.js';

export interface ModelFile extends ParsedModel {
  run?: RunDescription;
}

export const importFirst = (source: string): InputError =>
  new InputError(
    `${source}: not a model that voxmetric runs as it is; published weights go through: voxmetric import --model ${shellQuote(source)}`,
    'bad-model',
  );

/** An ONNX file of ours or of another toolkit. `features` applies to the latter alone. */
export async function readOnnxModel(
  file: string,
  features?: FeatureConvention,
): Promise<ModelFile> {
  const bytes = readBytes(file);
  if (bytes.toString('latin1', 0, 23) === 'version https://git-lfs')
    throw new InputError(
      `${file}: is a Git LFS pointer, not the model; fetch it with: git lfs pull`,
      'bad-model',
    );
  if (looksLikeTensorFile(bytes)) throw importFirst(file);
  return (await import('../inference/parse-model.js')).parseModel(bytes, file, features);
}

/** The run folder or ONNX file that is chosen, and the file that holds its graph. */
export async function locateModel(
  choice: RunChoice,
): Promise<{ location: string; file: string; run?: RunDescription }> {
  // The download code takes a while to load, which every `infer` would pay for.
  if (choice.model !== undefined && findPublishedModel(choice.model))
    await (await import('./fetch-model.js')).fetchModel(choice.model, { verify: false });
  const location = chooseModel(choice);
  if (!fs.existsSync(location) && (await import('../host/network/hub.js')).isOnHub(location))
    throw importFirst(location);
  const run = isRun(location) ? readRun(location) : undefined;
  const file = isFolder(location) ? path.join(location, RUN_FILES.model) : location;
  if (isFolder(location) && !fs.existsSync(file)) {
    const cause = run
      ? `the run is not finished; go on with: voxmetric train --resume --out ${shellQuote(location)}`
      : `not a run folder: it has no ${RUN_FILES.model}; published weights go through: voxmetric import --model ${shellQuote(location)}`;
    throw new InputError(`${location}: ${cause}`, 'bad-model');
  }
  if (run?.dataset && !run.finishedAt)
    warn(`${location}: the run is not finished, so this is the model that it exported earlier`);
  return { location, file, run };
}

/** If `open` fails on a model of the catalogue, its files in the cache are repaired, and it is tried again. */
export async function withRepair<T>({ model }: RunChoice, open: () => Promise<T>): Promise<T> {
  try {
    return await open();
  } catch (error) {
    const published = model === undefined ? undefined : findPublishedModel(model);
    if (!published || !fs.existsSync(path.join(publishedModelFolder(published), RUN_FILES.model)))
      throw error;
    await (await import('./fetch-model.js')).fetchModel(model);
    return open();
  }
}

export const readModel = (choice: RunChoice): Promise<ModelFile> =>
  withRepair(choice, async () => {
    const { location, file, run } = await locateModel(choice);
    const model = await readOnnxModel(file);
    if (model.card.synthetic) addCaveat('synthetic-model');
    return { ...model, location, run };
  });
