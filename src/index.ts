// The public API. Training and benchmarks are loaded on first use: tfjs and the charts take a while.
import type { CaseResult } from './studies/benchmarks/case/result.js';
import type { CaseOptions } from './studies/benchmarks/case/run.js';
import type { VipbenchResult } from './studies/benchmarks/vipbench/result.js';
import type { VipbenchOptions } from './studies/benchmarks/vipbench/run.js';
import { withPlugins } from './host/plugins.js';
import type { DegradeOptions, DegradeResult } from './corpus/generate/degrade/build.js';
import type * as evaluation from './evaluation/analytics.js';
import type { Plugin } from './extend.js';
import * as exporting from './interop/export.js';
import type * as importing from './interop/import.js';
import { trackedAnalytics } from './tracking/tracked-analytics.js';
import type * as request from './training/run/request.js';
import type { TrainResult } from './training/run/train.js';

export type { Embedder, Recording } from './studies/benchmarks/embedder.js';
export { InputError } from './core/errors.js';
export type { Verification, VerifyOptions } from './inference/compare.js';
export type { Audio } from './inference/recording.js';
export type { Analysis, Speaker } from './inference/embedder.js';
export { loadModel } from './node/load-model.js';
export type { SpeakerModel } from './node/speaker-model.js';
export type { Detection } from './inference/detect.js';
export type { Enrolment, EnrolOptions } from './node/enrol-gallery.js';
export {
  type GalleryListing,
  listGallery,
  removeFromGallery,
  removeRecordings,
} from './store/gallery-file.js';
export type { Identification, IdentifyOptions } from './inference/identification/identify.js';
export type { KnownSpeakers } from './inference/identification/enrolled-speakers.js';
export type { Search, SearchOptions, Turn } from './inference/search/search.js';
export type { ListenOptions, Part, Segment } from './inference/recording.js';
export { type SpawnedModel, spawnModel } from './node/spawn-model.js';
export type { StoredEmbedding } from './inference/stored-embedding.js';
export type { Warning, WarningCode } from './inference/warnings.js';
export type { Voiceprint } from './inference/voiceprint.js';
export { type Calibration, toLlr } from './scoring/calibration.js';
export {
  cllr,
  equalErrorRate,
  fitCalibration,
  minCllr,
  minDcf,
  type TrialScores,
} from './scoring/measure.js';
export type { CaseOptions, CaseResult, DegradeOptions, DegradeResult };
export type { TrainResult, VipbenchOptions, VipbenchResult };

interface PluginOptions {
  /** Your own losses, miners, backbones, front ends and readers: files, or their default exports. */
  plugins?: (string | Plugin)[];
}

export interface TrainOptions extends request.TrainOptions, PluginOptions {}
export interface AnalyticsOptions extends evaluation.AnalyticsOptions, PluginOptions {}
export interface ExportOptions extends exporting.ExportOptions, PluginOptions {}
export interface ImportOptions extends importing.ImportOptions, PluginOptions {}
export type AnalyticsResult = evaluation.AnalyticsResult;
export type ImportResult = importing.ImportResult;

/** Trains a model into a run folder. The options are the flags of `voxmetric train`. */
export const train = (options: TrainOptions): Promise<TrainResult> =>
  withPlugins(options.plugins, async () =>
    (await import('./training/run/train.js')).train(options),
  );

/** Measures error rates, and writes a report. The options are the flags of `voxmetric analytics`. */
export const analytics = (options: AnalyticsOptions): Promise<AnalyticsResult> =>
  withPlugins(options.plugins, () => trackedAnalytics(options));

/** Returns the path that was written. The options are the flags of `voxmetric export`. */
export const exportModel = (options: ExportOptions): Promise<string> =>
  withPlugins(options.plugins, () => exporting.exportModel(options));

/** Brings a published model into a folder. The options are the flags of `voxmetric import`. */
export const importModel = (options: ImportOptions): Promise<ImportResult> =>
  withPlugins(options.plugins, async () =>
    (await import('./interop/import.js')).importModel(options),
  );

/** Makes a folder for `benchmarkCase`. The options are the flags of `voxmetric corpus degrade`. */
export async function degradeCorpus(options: DegradeOptions): Promise<DegradeResult> {
  return (await import('./corpus/generate/degrade/build.js')).degradeCorpus(options);
}

/** Measures robustness to the carrier, of a voxmetric model or of any `Embedder`. */
export async function benchmarkCase(options: CaseOptions): Promise<CaseResult> {
  return (await import('./studies/benchmarks/case/run.js')).benchmarkCase(options);
}

/** Measures agreement with listeners, of a voxmetric model, any `Embedder` or stored embeddings. */
export async function benchmarkVipbench(options: VipbenchOptions): Promise<VipbenchResult> {
  return (await import('./studies/benchmarks/vipbench/run.js')).benchmarkVipbench(options);
}
