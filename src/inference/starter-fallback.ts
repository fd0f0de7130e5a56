// Programs that name no model have stored voiceprints, embeddings and galleries of the starter.
// The default model hands each call that has one of those to the starter.
import fs from 'node:fs';
import { note } from '../core/log.js';
import { partsOf, type Speaker } from './embedder.js';
import type { KnownSpeakers } from './gallery/roster.js';
import type { SpeakerModel } from './speaker-model.js';
import { isStoredEmbedding, valuesIn } from './stored-embedding.js';
import { isVoiceprint } from './voiceprint.js';

/** The default model's embeddings have another size, so that neither is taken for the other. */
const STARTER_SIZE = 192;

const storedSizes = (speaker: Speaker): number[] =>
  isVoiceprint(speaker)
    ? [speaker.signature?.length]
    : partsOf(speaker).flatMap((part) => (isStoredEmbedding(part) ? valuesIn(part).length : []));

const isStarters = (speaker: Speaker): boolean => storedSizes(speaker).includes(STARTER_SIZE);

async function hasStarters(known: KnownSpeakers): Promise<boolean> {
  if (typeof known !== 'string') return Object.values(known).some(isStarters);
  return (await import('../store/gallery-file.js')).modelOfGallery(known) === 'starter';
}

export function withStarterFallback(
  own: SpeakerModel,
  loadStarter: () => Promise<SpeakerModel>,
): SpeakerModel {
  let loaded: Promise<SpeakerModel> | undefined;
  let isNoted = false;
  const starter = (): Promise<SpeakerModel> => (loaded ??= loadStarter());
  const modelFor = async (needsStarter: boolean): Promise<SpeakerModel> => {
    if (!needsStarter) return own;
    if (!isNoted) note('using the starter model for what was stored with it; enrol again for mini');
    isNoted = true;
    return starter();
  };
  return {
    ...own,
    enrol: async (recordings, options) => {
      const voiceprint = await (await modelFor(isStarters(recordings))).enrol(recordings, options);
      if (storedSizes(recordings).length > 0) return voiceprint;
      return { ...voiceprint, starter: await (await starter()).enrol(recordings, options) };
    },
    verify: async (references, question, options) => {
      const model = await modelFor([references, question].some(isStarters));
      return model.verify(references, question, options);
    },
    addToGallery: async (gallery, people, options) => {
      const model = await modelFor(await hasStarters(fs.existsSync(gallery) ? gallery : people));
      return model.addToGallery(gallery, people, options);
    },
    identify: async (speakers, question, options) => {
      const model = await modelFor((await hasStarters(speakers)) || isStarters(question));
      return model.identify(speakers, question, options);
    },
    search: async (speakers, audio, options) =>
      (await modelFor(await hasStarters(speakers))).search(speakers, audio, options),
    release: async () => {
      await own.release();
      await (await loaded?.catch(() => undefined))?.release();
    },
  };
}
