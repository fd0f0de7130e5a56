// The enrolled speakers that a question is compared with.
import { InputError } from '../../core/errors.js';
import { meanDirection } from '../../core/vectors.js';
import type { EmbeddedSpeaker } from '../compare.js';
import type { EmbeddedRecording } from '../embed.js';
import type { SpeakerEmbedder, Speaker } from '../embedder.js';
import type { ListenOptions } from '../recording.js';

/** The path of a gallery file, or each speaker's recordings or voiceprint by name. */
export type KnownSpeakers = string | Record<string, Speaker>;

export interface EnrolledSpeakers {
  /** `centroid` is the mean direction of a person's recordings. */
  people: (EmbeddedSpeaker & { name: string; centroid: Float32Array })[];
  isGallery: boolean;
}

const personOf = (
  name: string,
  { recordings, warnings, byChannel }: EmbeddedSpeaker,
): EnrolledSpeakers['people'][number] => ({
  name,
  recordings,
  warnings,
  byChannel,
  centroid:
    recordings.length > 1
      ? meanDirection(recordings.map(({ embedding }) => embedding))
      : recordings[0].embedding,
});

export const enrolledFromGallery = (
  people: Map<string, EmbeddedRecording[]>,
): EnrolledSpeakers => ({
  people: Array.from(people, ([name, recordings]) => personOf(name, { recordings, warnings: [] })),
  isGallery: true,
});

export async function enrolSpeakers(
  embedder: SpeakerEmbedder,
  speakers: Record<string, Speaker>,
  options: ListenOptions,
): Promise<EnrolledSpeakers> {
  const people: EnrolledSpeakers['people'] = [];
  for (const [name, speaker] of Object.entries(speakers))
    people.push(personOf(name, await embedder.embed(speaker, 'reference', options)));
  if (people.length === 0)
    throw new InputError('at least one speaker is needed', 'nobody-enrolled');
  return { people, isGallery: false };
}
