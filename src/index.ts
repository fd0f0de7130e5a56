// The public API. Its parts are loaded on first use, so importing it is quick and changes nothing.
import type { CaseResult } from './studies/benchmarks/case/result.js';
import type { CaseOptions } from './studies/benchmarks/case/run.js';
import type { VipbenchResult } from './studies/benchmarks/vipbench/result.js';
import type { VipbenchOptions } from './studies/benchmarks/vipbench/run.js';
import { throwIfAborted, withCode } from './core/errors.js';
import type { CallOptions } from './core/log.js';
import { withCurrentCall } from './host/current-call.js';
import { type Entries, withPlugins } from './host/plugins.js';
import type { DegradeOptions, DegradeResult } from './corpus/generate/degrade/build.js';
import type * as evaluation from './evaluation/analytics.js';
import type { DiarizationScore, DiarizationScoreOptions } from './evaluation/score-diarization.js';
import { checkCallOptions } from './inference/calls.js';
import type * as calibrating from './interop/calibrate.js';
import type * as exporting from './interop/export.js';
import type * as importing from './interop/import.js';
import type { LoadOptions } from './node/load-model.js';
import type { SpawnedModel } from './node/spawn-model.js';
import type { SpeakerModel } from './node/speaker-model.js';
import * as galleries from './store/gallery-file.js';
import type * as request from './training/run/request.js';
import type { TrainResult } from './training/run/result.js';

export type { Embedder, Recording } from './studies/benchmarks/embedder.js';
export { InputError, type InputErrorCode } from './core/errors.js';
export { type CallOptions, type CallProgress, setLogger } from './core/log.js';
export type { Verification, VerifyOptions } from './inference/compare.js';
export type { Audio } from './inference/recording.js';
export type { Analysis, Speaker } from './inference/embedder.js';

export type { Detection } from './inference/detect.js';
export type { Enrolment, EnrolOptions } from './node/enrol-gallery.js';
export { type GalleryListing, listGallery } from './store/gallery-file.js';
export type { Identification, IdentifyOptions } from './inference/identification/identify.js';
export type { KnownSpeakers } from './inference/identification/enrolled-speakers.js';
export type { LiveAudio, LiveEvent, LiveOptions } from './inference/live/events.js';
export type {
  Diarization,
  DiarizedTurn,
  DiarizeOptions,
  Participant,
  Search,
  SearchOptions,
  Turn,
} from './inference/diarization/result.js';
export type { ListenOptions, Part, Segment } from './inference/recording.js';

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
export type { CaseOptions, CaseResult, DegradeOptions, DegradeResult, DiarizationScore };
export type {
  LoadOptions,
  SpawnedModel,
  SpeakerModel,
  TrainResult,
  VipbenchOptions,
  VipbenchResult,
};

interface PluginOptions extends CallOptions {
  /** Your own losses, miners, backbones, front ends and readers: files, or their default exports. */
  plugins?: (string | Entries)[];
}

export interface TrainOptions extends request.TrainOptions, PluginOptions {}
export interface AnalyticsOptions extends evaluation.AnalyticsOptions, PluginOptions {}
export interface ExportOptions extends exporting.ExportOptions, PluginOptions {}
export interface ImportOptions extends importing.ImportOptions, PluginOptions {}
export interface CalibrateOptions extends calibrating.CalibrateOptions, PluginOptions {}
export type CalibrateResult = calibrating.CalibrateResult;
export type AnalyticsResult = evaluation.AnalyticsResult;
export type ImportResult = importing.ImportResult;

/** Every call passes through this. An aborted one rejects once its work has stopped. */
async function call<T>(options: PluginOptions, action: () => Promise<T>): Promise<T> {
  try {
    checkCallOptions(options);
    return await withCurrentCall(options, () =>
      options.plugins === undefined ? action() : withPlugins(options.plugins, action),
    );
  } catch (error) {
    if (options?.signal?.aborted) throwIfAborted(options.signal);
    throw withCode(error);
  }
}

const merged = (choice: string | LoadOptions, options?: LoadOptions): LoadOptions => ({
  ...(typeof choice === 'string' ? { model: choice } : choice),
  ...options,
});

/** Loads a run folder, an ONNX file or a model by name; by default the newest run, or a bundled one. */
export function loadModel(
  choice: string | LoadOptions = {},
  options?: LoadOptions,
): Promise<SpeakerModel> {
  const all = merged(choice, options);
  return call(all, async () => (await import('./node/load-model.js')).loadModel(all));
}

/** As `loadModel`, in a process of its own. */
export function spawnModel(
  choice: string | LoadOptions = {},
  options?: LoadOptions,
): Promise<SpawnedModel> {
  const all = merged(choice, options);
  return call(all, async () => (await import('./node/spawn-model.js')).spawnModel(all));
}

/** Removes all of these people or, if one is not in the gallery, none. Returns who is left. */
export const removeFromGallery = (
  file: string,
  names: string[],
  options: CallOptions = {},
): Promise<galleries.GalleryListing> =>
  call(options, () => galleries.removeFromGallery(file, names));

/** Removes some of a person's recordings, each given by its number or its embedding. */
export const removeRecordings = (
  file: string,
  person: string,
  recordings: (number | Float32Array)[],
  options: CallOptions = {},
): Promise<galleries.GalleryListing> =>
  call(options, () => galleries.removeRecordings(file, person, recordings));

/** Trains a model into a run folder. The options are the flags of `voxmetric train`. */
export const train = (options: TrainOptions): Promise<TrainResult> =>
  call(options, async () => (await import('./training/run/train.js')).train(options));

/** Measures error rates, and writes a report. The options are the flags of `voxmetric analytics`. */
export const analytics = (options: AnalyticsOptions): Promise<AnalyticsResult> =>
  call(options, async () =>
    (await import('./tracking/tracked-analytics.js')).trackedAnalytics(options),
  );

/** The diarisation error rate of RTTM files, as `voxmetric analytics --rttm` gives it. */
export const scoreDiarization = (
  options: DiarizationScoreOptions & CallOptions,
): Promise<DiarizationScore> =>
  call(options, async () =>
    (await import('./evaluation/score-diarization.js')).scoreDiarization(options),
  );

/** Returns the path that was written. The options are the flags of `voxmetric export`. */
export const exportModel = (options: ExportOptions): Promise<string> =>
  call(options, async () => (await import('./interop/export.js')).exportModel(options));

/** Brings a published model into a folder. The options are the flags of `voxmetric import`. */
export const importModel = (options: ImportOptions): Promise<ImportResult> =>
  call(options, async () => (await import('./interop/import.js')).importModel(options));

/** Fits a model to a population, and writes it. The options are the flags of `voxmetric calibrate`. */
export const calibrate = (options: CalibrateOptions): Promise<CalibrateResult> =>
  call(options, async () => (await import('./interop/calibrate.js')).calibrate(options));

/** Makes a folder for `benchmarkCase`. The options are the flags of `voxmetric corpus degrade`. */
export const degradeCorpus = (options: DegradeOptions & CallOptions): Promise<DegradeResult> =>
  call(options, async () =>
    (await import('./corpus/generate/degrade/build.js')).degradeCorpus(options),
  );

/** Measures robustness to the carrier, of a voxmetric model or of any `Embedder`. */
export const benchmarkCase = (options: CaseOptions & CallOptions): Promise<CaseResult> =>
  call(options, async () =>
    (await import('./studies/benchmarks/case/run.js')).benchmarkCase(options),
  );

/** Measures agreement with listeners, of a voxmetric model, any `Embedder` or stored embeddings. */
export const benchmarkVipbench = (
  options: VipbenchOptions & CallOptions,
): Promise<VipbenchResult> =>
  call(options, async () =>
    (await import('./studies/benchmarks/vipbench/run.js')).benchmarkVipbench(options),
  );
