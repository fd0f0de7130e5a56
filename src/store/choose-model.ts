// Which model a command uses.
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../core/errors.js';
import { note } from '../core/log.js';
import type { DatasetRef } from './dataset-ref.js';
import type { ModelConfig } from '../inference/model-config.js';
import { BUNDLED, MINI } from './bundled.js';
import { CATALOGUE, folderOf, publishedAs } from './catalogue.js';
import { listRuns, RUNS_FOLDER } from './run-folder.js';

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

const plainName = (dataset: string): string => dataset.replace(/\.genuine$/i, '').toLowerCase();

export function matches(
  choice: ModelChoice,
  { frontend, model, dataset }: ModelConfig & { dataset?: Pick<DatasetRef, 'name' | 'location'> },
): boolean {
  const { name, location } = dataset as DatasetRef;
  return [
    !choice.dataset ||
      plainName(choice.dataset) === plainName(name) ||
      path.resolve(choice.dataset) === location,
    (choice.frontend ?? frontend.name) === frontend.name,
    frontend.frozen === undefined || (choice.frozen ?? frontend.frozen) === frontend.frozen,
    frontend.name !== 'mfcc' || (choice.mfccs ?? frontend.mfccs) === frontend.mfccs,
    (choice.embeddingSize ?? model.embeddingSize) === model.embeddingSize,
    (choice.sampleRate ?? frontend.melSampleRate) === frontend.melSampleRate,
  ].every(Boolean);
}

function locate(model: string): string {
  const published = publishedAs(model);
  if (published) return folderOf(published);
  if (fs.existsSync(model) || !/^[\w-]+$/.test(model)) return model;
  const bundled = BUNDLED.find(({ name }) => name === model);
  if (bundled) return bundled.folder;
  const names = [...BUNDLED, ...CATALOGUE].map(({ name }) => name);
  throw new InputError(
    `${model}: no such file or folder, and none of the models ${names.join(', ')}`,
  );
}

/** The name that a location goes by, if it has one. */
export const nameOfModel = (location: string): string | undefined =>
  (
    BUNDLED.find(({ folder }) => folder === location) ??
    CATALOGUE.find((each) => folderOf(each) === location)
  )?.name;

/** The folder or file to load. When the user did not name one, says which was taken. */
export function chooseModel(choice: ModelChoice): string {
  const { model, frontend, frozen, dataset, mfccs, embeddingSize, sampleRate } = choice;
  if (model !== undefined) return locate(model);
  const newest = listRuns().find(({ run }) => run.finishedAt && matches(choice, run));
  const wanted = Object.entries({
    frontend,
    frozen: frozen === undefined ? undefined : Number(frozen),
    dataset,
    mfccs,
    'embedding-size': embeddingSize,
    'sample-rate': sampleRate,
  }).flatMap(([flag, value]) => (value === undefined ? [] : [`--${flag} ${value}`]));
  if (!newest && wanted.length > 0) {
    throw new InputError(
      `no finished run under ${RUNS_FOLDER}/ matches ${wanted.join(' ')}; train one, or name a model with --model (--model mini is bundled)`,
    );
  }
  note(
    newest
      ? `using the newest run: ${newest.folder}`
      : 'using the bundled model, mini; --model campplus makes far fewer errors',
  );
  return newest?.folder ?? MINI.folder;
}
