// Which model a command uses.
import path from 'node:path';
import { InputError } from '../core/errors.js';
import { note } from '../core/log.js';
import { type DatasetRefs, eachDataset } from './dataset-ref.js';
import type { ModelConfig } from '../inference/model-config.js';
import { BUNDLED, MINI } from './bundled.js';
import { CATALOGUE, findPublishedModel, isModelPath, publishedModelFolder } from './catalogue.js';
import { hasCollapsed, listRuns, RUNS_FOLDER } from './run-folder.js';

export interface ModelChoice {
  /** A run folder, an ONNX file, or a name from `voxmetric models`. */
  model?: string;
  /** Without `model`, these pick the newest finished run that has them. */
  frontend?: string;
  frozen?: boolean;
  dataset?: string;
  mfccs?: number;
  embeddingSize?: number;
  sampleRate?: number;
}

/** A run must have trained on all of several data sets. */
export type RunChoice = Omit<ModelChoice, 'dataset'> & { dataset?: string | string[] };

const normaliseDatasetName = (dataset: string): string =>
  dataset.replace(/\.genuine$/i, '').toLowerCase();

export function matches(
  choice: RunChoice,
  { frontend, model, dataset }: ModelConfig & { dataset?: DatasetRefs },
): boolean {
  const isTrainedOn = (asked: string): boolean =>
    eachDataset(dataset).some(
      ({ name, location }) =>
        normaliseDatasetName(asked) === normaliseDatasetName(name) ||
        path.resolve(asked) === location,
    );
  return [
    [choice.dataset || []].flat().every(isTrainedOn),
    (choice.frontend ?? frontend.name) === frontend.name,
    frontend.frozen === undefined || (choice.frozen ?? frontend.frozen) === frontend.frozen,
    frontend.name !== 'mfcc' || (choice.mfccs ?? frontend.mfccs) === frontend.mfccs,
    (choice.embeddingSize ?? model.embeddingSize) === model.embeddingSize,
    (choice.sampleRate ?? frontend.melSampleRate) === frontend.melSampleRate,
  ].every(Boolean);
}

function resolveModel(model: string): string {
  const published = findPublishedModel(model);
  if (published) return publishedModelFolder(published);
  if (isModelPath(model) || !/^[\w-]+$/.test(model)) return model;
  const bundled = BUNDLED.find(({ name }) => name === model);
  if (bundled) return bundled.folder;
  const names = [...BUNDLED, ...CATALOGUE].map(({ name }) => name);
  throw new InputError(
    `${model}: no such file or folder, and none of the models ${names.join(', ')}`,
    'bad-model',
  );
}

/** The name of the bundled or published model at `location`, if there is one. */
export const nameOfModel = (location: string): string | undefined =>
  (
    BUNDLED.find(({ folder }) => folder === location) ??
    CATALOGUE.find((each) => publishedModelFolder(each) === location)
  )?.name;

/** The folder of the bundled or published model of this name, if there is one. */
export function folderOfModel(name: string): string | undefined {
  const published = CATALOGUE.find((each) => each.name === name);
  return published
    ? publishedModelFolder(published)
    : BUNDLED.find((each) => each.name === name)?.folder;
}

/** The folder or file to load. When the user did not name one, says which was taken. */
export function chooseModel(choice: RunChoice): string {
  const { model, frontend, frozen, dataset, mfccs, embeddingSize, sampleRate } = choice;
  if (model !== undefined) return resolveModel(model);
  const newest = listRuns().find(
    ({ folder, run }) => run.finishedAt && matches(choice, run) && !hasCollapsed(folder, run),
  );
  const filters = Object.entries({
    frontend,
    frozen: frozen === undefined ? undefined : Number(frozen),
    dataset,
    mfccs,
    'embedding-size': embeddingSize,
    'sample-rate': sampleRate,
  }).flatMap(([flag, value]) => [value ?? []].flat().map((each) => `--${flag} ${each}`));
  if (!newest && filters.length > 0) {
    throw new InputError(
      `no finished run under ${RUNS_FOLDER}/ matches ${filters.join(' ')}; train one, or name a model with --model (--model mini is bundled)\nTo get a sample to train on, run: voxmetric init --sample`,
    );
  }
  note(
    newest
      ? `using the newest run: ${newest.folder}`
      : 'using the bundled model, mini; --model campplus makes far fewer errors',
  );
  return newest?.folder ?? MINI.folder;
}
