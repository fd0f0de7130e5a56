// The public API. Training is loaded on first use, because tfjs takes a while to import.
import type { ImportOptions, ImportResult } from './scoring/import.js';
import type { TrainOptions } from './training/plan.js';
import type { TrainResult } from './training/train.js';

export { InputError } from './core/errors.js';
export type { AnalyticsOptions, AnalyticsResult } from './scoring/analytics.js';
export { exportModel, type ExportOptions } from './scoring/export.js';
export {
  type Audio,
  loadModel,
  type SpeakerModel,
  type Verification,
  type VerifyOptions,
} from './scoring/speaker-model.js';
export { trackedAnalytics as analytics } from './tracking/tracked-analytics.js';
export type { ImportOptions, ImportResult, TrainOptions, TrainResult };

/** Brings a published model into a folder. The options are the flags of `voxmetric import`. */
export async function importModel(options: ImportOptions): Promise<ImportResult> {
  return (await import('./scoring/import.js')).importModel(options);
}

/** Trains a model into a run folder. The options are the flags of `voxmetric train`. */
export async function train(options: TrainOptions): Promise<TrainResult> {
  return (await import('./training/train.js')).train(options);
}
