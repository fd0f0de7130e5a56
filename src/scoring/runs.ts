// Run folders: what they say about themselves, and which one a command uses.
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { InputError, messageOf } from '../core/errors.js';
import { note, warn } from '../core/log.js';
import type { DatasetRef } from '../corpus/dataset.js';
import type { Limits } from '../corpus/splits.js';
import { isFolder, listFolder, writeJson } from '../formats/files.js';
import { readVersioned } from '../formats/versioned.js';
import { isEncoder, type ModelConfig } from '../models/config.js';

const RUN_VERSION = 1;

export const RUNS_FOLDER = 'checkpoints';
export const STARTER = fileURLToPath(new URL('../../checkpoints/starter', import.meta.url));

export const RUN_FILES = {
  description: 'run.json',
  recipe: 'recipe.yaml',
  weights: 'weights.safetensors',
  state: 'state.safetensors',
  history: 'history.csv',
  model: 'model.onnx',
  system: 'system.csv',
  reports: 'reports',
  mlflow: 'mlflow.json',
};

export interface RunDescription extends ModelConfig {
  /** Absent from the starter model, whose data stayed where it was trained. */
  dataset?: DatasetRef & { limits: Limits; skipBadFiles: boolean };
  /** The weights that training started from. */
  init?: string;
  startedAt: string;
  /** Set once the model is exported. */
  finishedAt?: string;
  steps?: number;
  /** Why training stopped, if it failed. */
  failure?: string;
  best?: { step: number; validEer: number };
}

export function writeRun(folder: string, description: RunDescription): void {
  writeJson(path.join(folder, RUN_FILES.description), { version: RUN_VERSION, ...description });
}

export const isRun = (folder: string): boolean =>
  fs.existsSync(path.join(folder, RUN_FILES.description));

export function readRun(folder: string): RunDescription {
  const file = path.join(folder, RUN_FILES.description);
  const run = readVersioned<RunDescription>(file, RUN_VERSION);
  if (!run?.frontend || !run.model || !run.startedAt)
    throw new InputError(`${file}: ${run ? 'damaged (fields are missing)' : 'no such file'}`);
  return run;
}

/** The runs under checkpoints/, newest first. */
export function listRuns(): { folder: string; run: RunDescription }[] {
  const folders = isFolder(RUNS_FOLDER) ? listFolder(RUNS_FOLDER).folders : [];
  const when = ({ run }: { run: RunDescription }): string => run.finishedAt ?? run.startedAt;
  return folders
    .map((name) => path.join(RUNS_FOLDER, name))
    .filter(isRun)
    .flatMap((folder) => {
      try {
        return [{ folder, run: readRun(folder) }];
      } catch (error) {
        warn(`passing over ${messageOf(error)}`);
        return [];
      }
    })
    .filter(({ run }) => run.dataset)
    .sort((a, b) => when(b).localeCompare(when(a)));
}

export interface ModelChoice {
  /** A run folder, an ONNX file, or `starter`. */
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
    !isEncoder(frontend.name) || (choice.frozen ?? frontend.frozen) === frontend.frozen,
    frontend.name !== 'mfcc' || (choice.mfccs ?? frontend.mfccs) === frontend.mfccs,
    (choice.embeddingSize ?? model.embeddingSize) === model.embeddingSize,
    (choice.sampleRate ?? frontend.melSampleRate) === frontend.melSampleRate,
  ].every(Boolean);
}

/** The folder or file to load. When the user did not name one, says which was taken. */
export function chooseModel(choice: ModelChoice): string {
  const { model, frontend, frozen, dataset, mfccs, embeddingSize, sampleRate } = choice;
  if (model !== undefined) return model === 'starter' && !fs.existsSync(model) ? STARTER : model;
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
      `no finished run under ${RUNS_FOLDER}/ matches ${wanted.join(' ')}; train one, or name a model with --model (--model starter is the bundled one)`,
    );
  }
  note(newest ? `using the newest run: ${newest.folder}` : 'using the bundled starter model');
  return newest?.folder ?? STARTER;
}
