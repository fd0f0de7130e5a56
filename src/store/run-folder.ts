// Run folders: their files, and the description in run.json.
import fs from 'node:fs';
import path from 'node:path';
import { InputError, messageOf } from '../core/errors.js';
import { warn } from '../core/log.js';
import type { DatasetRefs, Limits } from './dataset-ref.js';
import { isFolder, listFolder, writeJson } from '../host/files.js';
import { readVersioned } from '../formats/text/versioned.js';
import type { ModelConfig } from '../inference/model-config.js';
import type { Provenance } from './provenance.js';

const RUN_VERSION = 1;

export const RUNS_FOLDER = 'checkpoints';

export const RUN_FILES = {
  description: 'run.json',
  recipe: 'recipe.yaml',
  weights: 'weights.safetensors',
  state: 'state.safetensors',
  centres: 'centres.safetensors',
  history: 'history.csv',
  report: 'report.html',
  model: 'model.onnx',
  scores: 'scores-valid.csv',
  system: 'system.csv',
  reports: 'reports',
  lock: 'training.lock',
  mlflow: 'mlflow.json',
};

export interface RunDescription extends ModelConfig {
  /** Absent from the bundled models, whose data stayed where they were trained. */
  dataset?: DatasetRefs & { limits: Limits; skipBadFiles: boolean };
  /** The weights that training started from. */
  init?: string;
  /** The plug-in entries that the run used, such as `loss circle`. File paths are never stored. */
  plugins?: string[];
  /** Set if crops and validation use speech alone. Runs from before speech detection lack it. */
  vad?: true;
  provenance?: Provenance;
  startedAt: string;
  /** Set once the model is exported. */
  finishedAt?: string;
  steps?: number;
  /** Why training stopped, if it failed. */
  failure?: string;
  /** Step 0 is the weights that training started from. The EER is null if validation was too small. */
  best?: { step: number; validEer: number | null };
  /** The validation EER of those weights. */
  startEer?: number;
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

/**
 * Below this spread, two different clips have a cosine above 0.98 on average. Softplus outputs are
 * all positive, so their spread is about that small even in a model that tells speakers apart.
 */
export const collapsedSpread = ({ model }: ModelConfig): number => (model.softplus ? 0.002 : 0.02);

/** Whether a run's history ends collapsed. Training fails then, but an older run may have finished so. */
export function hasCollapsed(folder: string, config: ModelConfig): boolean {
  const file = path.join(folder, RUN_FILES.history);
  const lines = fs.existsSync(file) ? fs.readFileSync(file, 'utf8').trim().split('\n') : [''];
  const [header, last] = [lines[0], lines[lines.length - 1]].map((line) => line.split(','));
  return parseFloat(last[header.indexOf('spread')]) < collapsedSpread(config);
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
        warn(`skipping ${messageOf(error)}`);
        return [];
      }
    })
    .filter(({ run }) => run.dataset)
    .sort((a, b) => when(b).localeCompare(when(a)));
}
