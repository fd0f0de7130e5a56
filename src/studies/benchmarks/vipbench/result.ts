// The result of a VIPBench run. A figure that the data does not define is NaN, and null in JSON.
import type { Warning } from '../../../inference/warnings.js';
import type { Agreement, Difference } from './agreement.js';
import type { Breakdowns } from './breakdowns.js';
import type { Listeners } from './listeners.js';
import type { Majority } from './majority.js';
import type { Similarity } from './similarity.js';
import type { Transfer } from './transfer.js';

export interface ModelResult {
  name: string;
  agreement: Agreement;
  majority: Majority;
  similarity: Similarity;
  transfer: Transfer;
  /** On the real pairs, against who really spoke. */
  eer: number;
  breakdowns: Breakdowns;
  /** Of per-layer embeddings: the layer that each fold chose, and each layer's r on all pairs. */
  layers?: { chosen: number[]; pearson: number[] };
}

export interface Findings {
  dir: string;
  seed: number;
  pairs: number;
  pairsLeftOut: number;
  /** The reference speakers that each fold holds out. */
  folds: string[][];
  /** Null without participant_responses.csv. */
  listeners: Listeners | null;
  models: ModelResult[];
  differences: Difference[];
  caveats: string[];
}

export interface VipbenchResult extends Findings {
  /** One for each warning code among the recordings that were embedded. */
  warnings: Warning[];
  /** The paths of the stored result and of the HTML report. */
  file: string;
  report: string;
}

export const figure = (value: number | undefined, digits = 3): string =>
  value !== undefined && Number.isFinite(value) ? value.toFixed(digits) : 'n/a';

export const formatPValue = (p: number): string => figure(p, 4);
