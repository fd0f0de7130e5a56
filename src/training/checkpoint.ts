// Everything needed to go on training, in one file, so that it is never half written.
import fs from 'node:fs';
import path from 'node:path';
import { checkVersion, InputError } from '../core/errors.js';
import type { NdArray } from '../core/vectors.js';
import { writeCsv } from '../formats/csv.js';
import { readSafetensors, writeSafetensors } from '../formats/safetensors.js';
import type { Weights } from '../models/weights.js';
import { RUN_FILES } from '../scoring/runs.js';
import type { Mined } from './feeder.js';

const STATE_VERSION = 1;
const BEST_PREFIX = 'best/';

export type HistoryRow = {
  step: number;
  epoch: number;
  /** The mean since the row before, as is `spread`. */
  loss: number;
  spread: number;
  learningRate: number;
  validEer?: number;
};

export interface Progress {
  step: number;
  fingerprint: string;
  history: HistoryRow[];
  /** Sums over the steps since the last row of the history. */
  recent: { steps: number; loss: number; spread: number };
  best?: { step: number; validEer: number };
  /** What offline mining found for this epoch. */
  mined?: Mined;
}

export interface Checkpoint {
  progress: Progress;
  state: Record<string, NdArray>;
  /** The weights that did best in validation, without the frozen ones; empty before the first. */
  bestWeights: Weights;
}

export const firstCheckpoint = (fingerprint: string): Omit<Checkpoint, 'state'> => ({
  progress: { step: 0, fingerprint, history: [], recent: { steps: 0, loss: 0, spread: 0 } },
  bestWeights: {},
});

export function writeCheckpoint(
  folder: string,
  { progress, state, bestWeights }: Checkpoint,
): void {
  const best = Object.entries(bestWeights).map(
    ([name, array]) => [BEST_PREFIX + name, array] as const,
  );
  writeSafetensors(path.join(folder, RUN_FILES.state), {
    tensors: { ...state, ...Object.fromEntries(best) },
    metadata: { voxmetric: JSON.stringify({ version: STATE_VERSION, progress }) },
  });
  const rows = progress.history.map((row) => ({ ...row, validEer: row.validEer }));
  if (rows.length > 0) writeCsv(path.join(folder, RUN_FILES.history), rows);
}

export function readCheckpoint(folder: string): Checkpoint | undefined {
  const file = path.join(folder, RUN_FILES.state);
  if (!fs.existsSync(file)) return undefined;
  const { tensors, metadata } = readSafetensors(file);
  if (!metadata.voxmetric) throw new InputError(`${file}: not a training state`);
  const { version, progress } = JSON.parse(metadata.voxmetric) as {
    version: number;
    progress: Progress;
  };
  checkVersion(file, version, STATE_VERSION);
  const checkpoint: Checkpoint = { progress, state: {}, bestWeights: {} };
  for (const [name, array] of Object.entries(tensors)) {
    if (name.startsWith(BEST_PREFIX))
      checkpoint.bestWeights[name.slice(BEST_PREFIX.length)] = array;
    else checkpoint.state[name] = array;
  }
  return checkpoint;
}
