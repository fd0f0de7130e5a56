// Opens gallery files for the model that made them.
import fs from 'node:fs';
import { InputError } from '../core/errors.js';
import type { SpeakerEmbedder } from '../inference/embedder.js';
import {
  type EnrolledSpeakers,
  enrolledFromGallery,
} from '../inference/identification/enrolled-speakers.js';
import { isSameModel } from '../inference/signature.js';
import { type Gallery, readGallery } from '../store/gallery-file.js';

export function requireOwnGallery(
  file: string,
  { model, signature }: Gallery,
  own: Float32Array,
): void {
  if (!isSameModel(signature, own))
    throw new InputError(
      `${file}: was made by another model, ${model}; use that one, or enrol everyone again in a new gallery`,
      'wrong-model',
    );
}

/** It keeps the last gallery that it read, until that file changes. */
export function galleryReader(
  embedder: SpeakerEmbedder,
): (file: string) => Promise<EnrolledSpeakers> {
  let last: { stamp: string; enrolled: EnrolledSpeakers } | undefined;
  return async (file) => {
    const stats = fs.statSync(file, { throwIfNoEntry: false });
    const stamp = [file, stats?.ino, stats?.size, stats?.ctimeMs].join();
    if (last?.stamp === stamp) return last.enrolled;
    const gallery = readGallery(file);
    requireOwnGallery(file, gallery, await embedder.signature());
    if (gallery.people.size === 0)
      throw new InputError(`${file}: nobody is enrolled in it`, 'nobody-enrolled');
    return (last = { stamp, enrolled: enrolledFromGallery(gallery.people) }).enrolled;
  };
}
