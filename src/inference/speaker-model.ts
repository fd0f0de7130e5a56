// A trained model, ready to embed and compare recordings.
import { warn } from '../core/log.js';
import type { EngineOptions } from '../runtime/session.js';
import { MINI, STARTER } from '../store/bundled.js';
import type { ModelChoice } from '../store/choose-model.js';
import { compare, type Verification, type VerifyOptions } from './compare.js';
import { type Detection, detectionOf, requireHead } from './detect.js';
import type { Enrolment, EnrolOptions } from './gallery/enrol.js';
import { type Identification, identify, type IdentifyOptions } from './gallery/identify.js';
import { Galleries, type KnownSpeakers } from './gallery/roster.js';
import { type Analysis, Listener, requireChannel, type Speaker } from './embedder.js';
import { readModel, startModel } from '../node/model-file.js';
import type { Audio, ListenOptions } from './recording.js';
import type { Search, SearchOptions } from './search/search.js';
import { withStarterFallback } from './starter-fallback.js';
import { type Voiceprint, voiceprintOf } from './voiceprint.js';
import { isLogged } from './warnings.js';

export type { Analysis, Audio, Speaker, Verification, VerifyOptions };

export interface SpeakerModel {
  /** The run folder or ONNX file that it came from. */
  readonly location: string;
  /** A vector of unit length. */
  embed(audio: Audio, options?: ListenOptions): Promise<Float32Array>;
  /** The embedding, and all that is known of the recording. */
  analyse(audio: Audio, options?: ListenOptions): Promise<Analysis>;
  /** Compares a recording with one or several of a known speaker. */
  verify(references: Speaker, question: Speaker, options?: VerifyOptions): Promise<Verification>;
  /** Says whether a recording is a fake, with no reference. The model must have a spoof head. */
  detect(audio: Audio, options?: ListenOptions): Promise<Detection>;
  /** Embeds a speaker's recordings once, into an object that can be stored as JSON. */
  enrol(recordings: Speaker, options?: ListenOptions): Promise<Voiceprint>;
  /** Adds people, or more of their recordings, to a gallery file, which is made if it is not there. */
  addToGallery(
    gallery: string,
    people: Record<string, Speaker>,
    options?: EnrolOptions,
  ): Promise<Enrolment>;
  /** Says which of the known speakers a recording is, if any. */
  identify(
    speakers: KnownSpeakers,
    question: Speaker,
    options?: IdentifyOptions,
  ): Promise<Identification>;
  /** Says when each of them speaks in a recording of several people. */
  search(speakers: KnownSpeakers, audio: Audio, options?: SearchOptions): Promise<Search>;
  release(): Promise<void>;
}

export type LoadOptions = ModelChoice & EngineOptions & Pick<ListenOptions, 'vad'>;

/** Loads a run folder, an ONNX file or a model by name; by default the newest run, or a bundled one. */
export async function loadModel(choice: string | LoadOptions = {}): Promise<SpeakerModel> {
  const loading = typeof choice === 'string' ? { model: choice } : choice;
  const file = await readModel(loading);
  const program = await startModel(file, loading);
  const { location, card } = file;
  const listener = new Listener(file, program, loading.vad);
  const galleries = new Galleries(listener);
  const model: SpeakerModel = {
    location,
    analyse: (audio, options) => listener.analyse(audio, options),
    embed: async (audio, options) => {
      const { embedding, warnings } = await listener.analyse(audio, options);
      for (const { code, message } of warnings) if (!isLogged(code)) warn(message);
      return embedding;
    },
    detect: async (audio, options) =>
      detectionOf(requireHead(card.spoof, location), await listener.analyse(audio, options)),
    enrol: async (recordings, options = {}) => {
      const heard = await listener.hear(recordings, 'reference', options);
      requireChannel([heard], options);
      return voiceprintOf(heard, await listener.signature());
    },
    verify: async (references, question, options = {}) => {
      const known = await listener.hear(references, 'reference', options);
      const asked = await listener.hear(question, 'question', options);
      requireChannel([known, asked], options);
      return compare(card, known, asked, listener.deciding(options));
    },
    addToGallery: async (gallery, people, options = {}) =>
      (await import('./gallery/enrol.js')).addToGallery(listener, gallery, people, options),
    identify: async (speakers, question, options = {}) => {
      const roster = await galleries.rosterOf(speakers, options);
      const asked = await listener.hear(question, 'question', options);
      if (typeof speakers === 'string') requireChannel([asked], options);
      return identify(card, roster, asked, listener.deciding(options));
    },
    search: async (speakers, audio, options = {}) =>
      (await import('./search/search.js')).search(
        listener,
        await galleries.rosterOf(speakers, options),
        audio,
        options,
      ),
    release: () => program.release(),
  };
  if (loading.model !== undefined || location !== MINI.folder) return model;
  return withStarterFallback(model, () => loadModel({ ...loading, model: STARTER.folder }));
}
