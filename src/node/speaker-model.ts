// A speaker model in Node, where recordings and galleries are files.
import path from 'node:path';
import { withCurrentCall } from '../host/current-call.js';
import { guardCalls, type Method, type Methods, type MethodTable } from '../inference/calls.js';
import type { Speaker, SpeakerEmbedder } from '../inference/embedder.js';
import { PORTABLE_METHODS } from '../inference/method-table.js';

import type { ListenOptions } from '../inference/recording.js';
import { modelMethods, type ModelStorage, type PortableModel } from '../inference/speaker-model.js';

import { audioFiles } from './audio-platform.js';
import type { Enrolment, EnrolOptions } from './enrol-gallery.js';

export interface SpeakerModel extends PortableModel {
  /** Adds people, or more of their recordings, to a gallery file, which is made if it is not there. */
  addToGallery(
    gallery: string,
    people: Record<string, Speaker>,
    options?: EnrolOptions,
  ): Promise<Enrolment>;
}

export const NODE_METHODS: MethodTable<SpeakerModel> = { ...PORTABLE_METHODS, addToGallery: 2 };

/** Keeps a relative path meaning what it means now, even if the working directory then changes. */
function pathsFromHere(): (file: string) => string {
  const here = process.cwd();
  return (file) => (process.cwd() === here ? file : path.resolve(here, file));
}

export function withFiles(shared: SpeakerEmbedder, threads?: number): SpeakerModel {
  let galleries: Promise<ModelStorage['readGallery']> | undefined;

  function methodsFor(options: ListenOptions): Methods<SpeakerModel> {
    const resolve = pathsFromHere();
    const embedder = shared.forCall(options, audioFiles(resolve));
    return {
      ...modelMethods(embedder, {
        readGallery: async (file) => {
          galleries ??= import('./gallery-reader.js').then((each) => each.galleryReader(shared));
          return (await galleries)(resolve(file));
        },
        openSegmentation: async (source) =>
          (await import('./load-segmentation.js')).loadSegmentation(source, threads, resolve),
        openOutput: async ({ out, transcript }, recording) =>
          (await import('./diarization-files.js')).openOutput(
            { out: resolve(out), transcript: transcript && resolve(transcript) },
            recording,
          ),
      }),
      addToGallery: async (gallery, people, given = {}) =>
        (await import('./enrol-gallery.js')).addToGallery(
          embedder,
          resolve(gallery),
          people,
          given,
        ),
    };
  }

  return {
    location: shared.model.location,
    ...guardCalls<SpeakerModel>(
      NODE_METHODS,
      (name, options) => {
        const method = methodsFor(options)[name] as Method;
        return (...args) => withCurrentCall(options, () => method(...args));
      },
      () => shared.release(),
    ),
  };
}
