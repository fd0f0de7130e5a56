// A speaker model in Node, where models, recordings and galleries are files.
import { addCaveat } from '../core/log.js';
import { type Speaker, SpeakerEmbedder } from '../inference/embedder.js';
import type { ListenOptions } from '../inference/recording.js';
import {
  createSpeakerModel,
  type ModelStorage,
  type PortableModel,
} from '../inference/speaker-model.js';
import type { EngineOptions } from '../runtime/session.js';
import type { ModelChoice } from '../store/choose-model.js';
import { nodeAudio } from './audio-platform.js';
import type { Enrolment, EnrolOptions } from './enrol-gallery.js';
import { openModel } from './open-model.js';

export interface SpeakerModel extends PortableModel {
  /** Adds people, or more of their recordings, to a gallery file, which is made if it is not there. */
  addToGallery(
    gallery: string,
    people: Record<string, Speaker>,
    options?: EnrolOptions,
  ): Promise<Enrolment>;
}

export type LoadOptions = ModelChoice &
  EngineOptions &
  Pick<ListenOptions, 'vad'> & {
    /** Suits many calls at once: on the CPU, each gets a core of its own. A single call is then slower. */
    forCorpus?: boolean;
  };

/** Loads a run folder, an ONNX file or a model by name; by default the newest run, or a bundled one. */
export async function loadModel(choice: string | LoadOptions = {}): Promise<SpeakerModel> {
  const options = typeof choice === 'string' ? { model: choice } : choice;
  const { model, session } = await openModel(options);
  if (model.card.synthetic) addCaveat('synthetic-model');
  const embedder = new SpeakerEmbedder(model, session, nodeAudio, options.vad);
  let galleries: Promise<ModelStorage['readGallery']> | undefined;
  return {
    ...createSpeakerModel(embedder, {
      readGallery: async (file) => {
        galleries ??= import('./gallery-reader.js').then((each) => each.galleryReader(embedder));
        return (await galleries)(file);
      },
      writeSearch: async (...args) => (await import('./search-files.js')).writeSearch(...args),
    }),
    addToGallery: async (gallery, people, given = {}) =>
      (await import('./enrol-gallery.js')).addToGallery(embedder, gallery, people, given),
  };
}
