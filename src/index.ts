// The public API. Training and benchmarks are loaded on first use: tfjs and the charts take a while.
import type { CaseResult } from './benchmarks/case/result.js';
import type { CaseOptions } from './benchmarks/case/run.js';
import type { VipbenchResult } from './benchmarks/vipbench/result.js';
import type { VipbenchOptions } from './benchmarks/vipbench/run.js';
import type { DegradeOptions, DegradeResult } from './corpus/degrade/build.js';
import type { ImportOptions, ImportResult } from './interop/import.js';
import type { TrainOptions } from './training/run/plan.js';
import type { TrainResult } from './training/run/train.js';

export type { Embedder, Recording } from './benchmarks/embedder.js';
export { InputError } from './core/errors.js';
export type { AnalyticsOptions, AnalyticsResult } from './evaluation/analytics.js';
export { exportModel, type ExportOptions } from './interop/export.js';
export {
  type Audio,
  type Identification,
  loadModel,
  type Speaker,
  type SpeakerModel,
  type Verification,
  type VerifyOptions,
} from './inference/speaker-model.js';
export type { Voiceprint } from './inference/voiceprint.js';
export { trackedAnalytics as analytics } from './tracking/tracked-analytics.js';
export type { ImportOptions, ImportResult, TrainOptions, TrainResult };
export type { CaseOptions, CaseResult, DegradeOptions, DegradeResult };
export type { VipbenchOptions, VipbenchResult };

/** Brings a published model into a folder. The options are the flags of `voxmetric import`. */
export async function importModel(options: ImportOptions): Promise<ImportResult> {
  return (await import('./interop/import.js')).importModel(options);
}

/** Trains a model into a run folder. The options are the flags of `voxmetric train`. */
export async function train(options: TrainOptions): Promise<TrainResult> {
  return (await import('./training/run/train.js')).train(options);
}

/** Makes a folder for `benchmarkCase`. The options are the flags of `voxmetric corpus degrade`. */
export async function degradeCorpus(options: DegradeOptions): Promise<DegradeResult> {
  return (await import('./corpus/degrade/build.js')).degradeCorpus(options);
}

/** Measures robustness to the carrier, of a voxmetric model or of any `Embedder`. */
export async function benchmarkCase(options: CaseOptions): Promise<CaseResult> {
  return (await import('./benchmarks/case/run.js')).benchmarkCase(options);
}

/** Measures agreement with listeners, of a voxmetric model, any `Embedder` or stored embeddings. */
export async function benchmarkVipbench(options: VipbenchOptions): Promise<VipbenchResult> {
  return (await import('./benchmarks/vipbench/run.js')).benchmarkVipbench(options);
}
