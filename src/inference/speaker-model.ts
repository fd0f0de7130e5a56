// A loaded model, ready to embed and compare recordings on any platform.
import { InputError } from '../core/errors.js';
import { warn } from '../core/log.js';
import type { Methods } from './calls.js';
import type { Verification, VerifyOptions } from './compare.js';
import { type Detection, noDetector } from './detect.js';
import { type Analysis, requireChannel, type Speaker, type SpeakerEmbedder } from './embedder.js';
import type { Identification, IdentifyOptions } from './identification/identify.js';
import type { KnownSpeakers, EnrolledSpeakers } from './identification/enrolled-speakers.js';
import type { LiveAudio, LiveOptions } from './live/events.js';
import type { Audio, ListenOptions } from './recording.js';
import type { DiarizationPlatform } from './diarization/diarize.js';
import type { Diarization, DiarizeOptions, Search, SearchOptions } from './diarization/result.js';
import { encodeSignature } from './signature.js';
import { createVerifier } from './verifier.js';
import { type Voiceprint, voiceprintOf } from './voiceprint.js';
import { isLogged, modelWarnings } from './warnings.js';

export interface PortableModel {
  /** The run folder or ONNX file that it came from. */
  readonly location: string;
  /** A vector of unit length. */
  embed(audio: Audio, options?: ListenOptions): Promise<Float32Array>;
  /** The embedding, and all that is known of the recording. */
  analyse(audio: Audio, options?: ListenOptions): Promise<Analysis>;
  /** Compares a recording with one or several of a known speaker. */
  verify(references: Speaker, question: Speaker, options?: VerifyOptions): Promise<Verification>;
  /** Says whether a recording is a fake, with no reference. It needs a spoof head or a detector. */
  detect(audio: Audio, options?: ListenOptions): Promise<Detection>;
  /** Embeds a speaker's recordings once, into an object that can be stored as JSON. */
  enrol(recordings: Speaker, options?: ListenOptions): Promise<Voiceprint>;
  /** Says which of the known speakers a recording is, if any. */
  identify(
    speakers: KnownSpeakers,
    question: Speaker,
    options?: IdentifyOptions,
  ): Promise<Identification>;
  /** As `verify`, of audio that is pushed as it arrives. */
  verifyLive(
    references: Speaker,
    options: LiveOptions<Verification> & VerifyOptions,
  ): Promise<LiveAudio<Verification>>;
  /** As `identify`, of audio that is pushed as it arrives. */
  identifyLive(
    speakers: KnownSpeakers,
    options: LiveOptions<Identification> & IdentifyOptions,
  ): Promise<LiveAudio<Identification>>;
  /** Says who speaks when in a recording of several people. */
  diarize(audio: Audio, options?: DiarizeOptions): Promise<Diarization>;
  /** As `diarize` with a gallery, and with null for whoever is not in it. */
  search(speakers: KnownSpeakers, audio: Audio, options?: SearchOptions): Promise<Search>;
  /** Waits for the calls under way, and frees the model's memory. It may be called again. */
  release(): Promise<void>;
}

/** The operations that need a file system. */
export interface ModelStorage extends DiarizationPlatform {
  readGallery(file: string): Promise<EnrolledSpeakers>;
}

const noFiles = (name: string): never => {
  throw new InputError(`${name}: there are no files here`);
};

const NO_STORAGE: ModelStorage = {
  readGallery: noFiles,
  openOutput: ({ out }) => noFiles(out),
  openSegmentation: async (source = 'none') =>
    source === 'none' ? undefined : noFiles('the segmentation model'),
};

/** The methods for one call, whose options the embedder follows. */
export function modelMethods(
  embedder: SpeakerEmbedder,
  storage = NO_STORAGE,
): Methods<PortableModel> {
  const { location, card } = embedder.model;
  const loadEnrolled = async (
    speakers: KnownSpeakers,
    options: ListenOptions,
  ): Promise<EnrolledSpeakers> =>
    typeof speakers === 'string'
      ? storage.readGallery(speakers)
      : (await import('./identification/enrolled-speakers.js')).enrolSpeakers(
          embedder,
          speakers,
          options,
        );

  return {
    analyse: async (audio, options) => ({
      ...(await embedder.analyse(audio, options)),
      signature: encodeSignature(await embedder.signature()),
    }),
    embed: async (audio, options) => {
      const { embedding, warnings } = await embedder.analyse(audio, options);
      for (const { code, message } of warnings) if (!isLogged(code)) warn(message);
      return embedding;
    },
    detect: async (audio, options = {}) => {
      const detector = embedder.detector ?? noDetector(location);
      const recording = await embedder.open(audio, options);
      requireChannel([recording], options);
      const found = await (await import('./spoof-windows.js')).detect(detector, recording);
      if (embedder.model.detector) return found;
      return { ...found, warnings: [...found.warnings, ...modelWarnings(card)] };
    },
    enrol: async (recordings, options = {}) => {
      const speaker = await embedder.embed(recordings, 'reference', options);
      requireChannel([speaker], options);
      return voiceprintOf(speaker, await embedder.signature());
    },
    verify: async (references, question, options = {}) => {
      const verifier = await createVerifier(embedder, references, options);
      const result = await verifier.verify(question);
      verifier.requireChannel();
      return result;
    },
    identify: async (speakers, question, options = {}) => {
      const { identify } = await import('./identification/identify.js');
      const enrolled = await loadEnrolled(speakers, options);
      const questioned = await embedder.embed(question, 'question', options);
      if (typeof speakers === 'string') requireChannel([questioned], options);
      return identify(card, enrolled, questioned, embedder.decisionOptions(options));
    },
    verifyLive: async (references, options) =>
      (await import('./live/decide.js')).verifyLive(embedder, references, options),
    identifyLive: async (speakers, options) =>
      (await import('./live/decide.js')).identifyLive(
        embedder,
        await loadEnrolled(speakers, options),
        options,
      ),
    diarize: async (audio, { gallery, ...options } = {}) => {
      const { diarize } = await import('./diarization/diarize.js');
      const enrolled = gallery === undefined ? undefined : await loadEnrolled(gallery, options);
      return diarize(embedder, storage, enrolled, audio, options);
    },
    search: async (speakers, audio, options = {}) => {
      const { asSearch, diarize } = await import('./diarization/diarize.js');
      const enrolled = await loadEnrolled(speakers, options);
      return asSearch(await diarize(embedder, storage, enrolled, audio, options));
    },
  };
}
