// Everything needed to resume training, in one file, so that it is never half written.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { checkVersion, InputError, messageOf } from '../../core/errors.js';
import type { NdArray } from '../../core/vectors.js';
import { writeCsv } from '../../formats/text/csv.js';
import { readSafetensors, writeSafetensors } from '../../formats/tensors/safetensors.js';
import { OWNER_ONLY } from '../../host/files.js';
import type { Weights } from '../../models/weights.js';
import { RUN_FILES } from '../../store/run-folder.js';
import type { Mined } from '../data/batch-maker.js';
import type { Ratio } from '../mining/measures.js';
import type { Tally } from '../mining/tally.js';
import type { Point } from './speaker-map.js';

const STATE_VERSION = 1;
const BEST_PREFIX = 'best/';

export interface Validation {
  /** The best weights are those with the lowest. */
  validEer: number;
  /** With `validation.augment`, the two that it is the mean of. */
  parts?: { clean: number; augmented: number };
  /** With several data sets, the clean EER of each; null for one without trials. */
  datasetEers?: (number | null)[];
  /** Where the weights put the clips of the report's map. */
  map?: Point[];
}

export type HistoryRow = {
  step: number;
  epoch: number;
  /** The mean since the row before, as is `spread`. */
  loss: number;
  spread: number;
  learningRate: number;
  validEer?: number;
  /** Each loss, the measures of mining, and the gradient's norm. Rows of older runs lack them. */
  [measure: string]: number | undefined;
};

export interface Progress {
  step: number;
  fingerprint: string;
  history: HistoryRow[];
  /** Sums over the steps since the last row of the history. */
  recent: { steps: number; loss: number; spread: number; ratios?: Record<string, Ratio> };
  best?: Validation & { step: number };
  /** The validation of the starting weights, in fine-tuning. */
  start?: Validation;
  /** What offline mining found for this epoch. */
  mined?: Mined;
  /** For the report: whom mining chose, and the map before the first step. */
  tally?: Tally;
  firstMap?: Point[];
}

/** What training has produced so far, apart from the trainer's own state. */
export interface TrainingRecord {
  readonly progress: Progress;
  /** The weights that did best in validation, with the losses' and without the frozen ones; empty before the first validation. */
  readonly bestWeights: Weights;
}

export interface Checkpoint extends TrainingRecord {
  readonly state: Record<string, NdArray>;
}

export const emptyRecord = (fingerprint: string): TrainingRecord => ({
  progress: { step: 0, fingerprint, history: [], recent: { steps: 0, loss: 0, spread: 0 } },
  bestWeights: {},
});

function digestOf(progress: Progress, tensors: Record<string, NdArray>): string {
  const hash = createHash('sha1').update(JSON.stringify(progress));
  for (const name of Object.keys(tensors).sort())
    hash.update(`${name} ${tensors[name].shape}\n`).update(tensors[name].data);
  return hash.digest('hex');
}

export function writeCheckpoint(
  folder: string,
  { progress, state, bestWeights }: Checkpoint,
): void {
  // The history goes first. After the last state is saved, no later step would bring it up to date.
  const rows = progress.history.map(
    ({ step, epoch, loss, spread, learningRate, validEer, ...measures }) => ({
      ...{ step, epoch, loss, spread, learningRate, validEer },
      ...measures,
    }),
  );
  if (rows.length > 0) writeCsv(path.join(folder, RUN_FILES.history), rows);
  const best = Object.entries(bestWeights).map(
    ([name, array]) => [BEST_PREFIX + name, array] as const,
  );
  const tensors = { ...state, ...Object.fromEntries(best) };
  const sha1 = digestOf(progress, tensors);
  writeSafetensors(
    path.join(folder, RUN_FILES.state),
    {
      tensors,
      metadata: { voxmetric: JSON.stringify({ version: STATE_VERSION, progress, sha1 }) },
    },
    OWNER_ONLY,
  );
}

interface StoredState {
  version: number;
  progress: Progress;
  /** Of the progress and the tensors. The format does not require it. */
  sha1?: string;
}

function readState(folder: string, file: string): [Progress, Record<string, NdArray>] {
  const damaged = (what: string): InputError => {
    const has = (name: string): boolean => fs.existsSync(path.join(folder, name));
    const remedies = [
      'restore the file',
      !has(RUN_FILES.model) && 'delete it to start afresh',
      has(RUN_FILES.weights) && `continue from the run's best weights with --init ${folder}`,
    ];
    return new InputError(`${what}; ${remedies.filter(Boolean).join(', or ')}`);
  };
  let stored: StoredState;
  let tensors: Record<string, NdArray>;
  try {
    const content = readSafetensors(file);
    stored = { ...(JSON.parse(content.metadata.voxmetric) as StoredState) };
    ({ tensors } = content);
  } catch (error) {
    throw damaged(
      error instanceof InputError ? messageOf(error) : `${file}: damaged, or not a training state`,
    );
  }
  const { version, progress, sha1, ...unknown } = stored;
  checkVersion(file, version, STATE_VERSION);
  if (!progress || Object.keys(unknown).length > 0) throw damaged(`${file}: damaged`);
  if (sha1 !== undefined && sha1 !== digestOf(progress, tensors))
    throw damaged(`${file}: damaged (its checksum is wrong)`);
  return [progress, tensors];
}

/** Undefined for a run that has to start from its first step. */
export function readCheckpoint(folder: string): Checkpoint | undefined {
  const file = path.join(folder, RUN_FILES.state);
  if (!fs.existsSync(file)) {
    if (!fs.existsSync(path.join(folder, RUN_FILES.model))) return undefined;
    throw new InputError(
      `${folder}: has a finished model but no ${RUN_FILES.state} to resume, and starting afresh would replace the model; continue in another folder with --init ${folder}`,
    );
  }
  const [progress, tensors] = readState(folder, file);
  const checkpoint: Checkpoint = { progress, state: {}, bestWeights: {} };
  for (const [name, array] of Object.entries(tensors)) {
    if (name.startsWith(BEST_PREFIX))
      checkpoint.bestWeights[name.slice(BEST_PREFIX.length)] = array;
    else checkpoint.state[name] = array;
  }
  return checkpoint;
}
