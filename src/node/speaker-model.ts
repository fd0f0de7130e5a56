// A speaker model in Node, where recordings and galleries are files.
import type { Speaker, SpeakerEmbedder } from '../inference/embedder.js';
import {
  createSpeakerModel,
  type ModelStorage,
  type PortableModel,
} from '../inference/speaker-model.js';
import type { Enrolment, EnrolOptions } from './enrol-gallery.js';

export interface SpeakerModel extends PortableModel {
  /** Adds people, or more of their recordings, to a gallery file, which is made if it is not there. */
  addToGallery(
    gallery: string,
    people: Record<string, Speaker>,
    options?: EnrolOptions,
  ): Promise<Enrolment>;
}

export function withFiles(embedder: SpeakerEmbedder): SpeakerModel {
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
