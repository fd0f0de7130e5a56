// The known speakers, ready to be compared with.
import fs from 'node:fs';
import { InputError } from '../../core/errors.js';
import { meanDirection } from '../../core/vectors.js';
import type { Heard } from '../compare.js';
import type { Listener, Speaker } from '../embedder.js';
import type { ListenOptions } from '../recording.js';
import { isSameModel } from '../voiceprint.js';
import type { Gallery } from '../../store/gallery-file.js';

/** The path of a gallery file, or each speaker's recordings or voiceprint by name. */
export type KnownSpeakers = string | Record<string, Speaker>;

export interface Roster {
  /** `voice` is the mean direction of a person's recordings. */
  people: (Heard & { name: string; voice: Float32Array })[];
  isGallery: boolean;
}

const personOf = (name: string, { recordings, warnings }: Heard): Roster['people'][number] => ({
  name,
  recordings,
  warnings,
  voice:
    recordings.length > 1
      ? meanDirection(recordings.map(({ embedding }) => embedding))
      : recordings[0].embedding,
});

export const rosterOfGallery = ({ people }: Gallery): Roster => ({
  people: Array.from(people, ([name, recordings]) => personOf(name, { recordings, warnings: [] })),
  isGallery: true,
});

export function requireOwnGallery(
  file: string,
  { model, signature }: Gallery,
  own: Float32Array,
): void {
  if (!isSameModel(signature, own))
    throw new InputError(
      `${file}: was made by another model, ${model}; use that one, or enrol everyone again in a new gallery`,
    );
}

/** It keeps the last gallery that it read, until that file changes. */
export class Galleries {
  private last?: { stamp: string; roster: Roster };

  constructor(private readonly listener: Listener) {}

  private async read(file: string): Promise<Roster> {
    const stats = fs.statSync(file, { throwIfNoEntry: false });
    const stamp = [file, stats?.ino, stats?.size, stats?.ctimeMs].join();
    if (this.last?.stamp === stamp) return this.last.roster;
    const gallery = (await import('../../store/gallery-file.js')).readGallery(file);
    requireOwnGallery(file, gallery, await this.listener.signature());
    if (gallery.people.size === 0) throw new InputError(`${file}: nobody is enrolled in it`);
    return (this.last = { stamp, roster: rosterOfGallery(gallery) }).roster;
  }

  async rosterOf(speakers: KnownSpeakers, options: ListenOptions): Promise<Roster> {
    if (typeof speakers === 'string') return this.read(speakers);
    const people: Roster['people'] = [];
    for (const [name, own] of Object.entries(speakers))
      people.push(personOf(name, await this.listener.hear(own, 'reference', options)));
    if (people.length === 0) throw new InputError('at least one speaker is needed');
    return { people, isGallery: false };
  }
}
