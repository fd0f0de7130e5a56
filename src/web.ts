// `voxmetric/web`: the same models in a browser. docs/reference/web.md explains it.
export { InputError, type InputErrorCode } from './core/errors.js';
export { type CallOptions, type CallProgress, setLogger } from './core/log.js';
export type { Verification, VerifyOptions } from './inference/compare.js';
export type { Detection } from './inference/detect.js';
export type { Analysis, Speaker } from './inference/embedder.js';
export type { Identification, IdentifyOptions } from './inference/identification/identify.js';
export type { LiveAudio, LiveEvent, LiveOptions } from './inference/live/events.js';
export type { Audio, ListenOptions, Segment } from './inference/recording.js';
export type { Voiceprint } from './inference/voiceprint.js';
export type { Warning, WarningCode } from './inference/warnings.js';
export { loadModel, type LoadOptions, type WebModel } from './web/load-model.js';
