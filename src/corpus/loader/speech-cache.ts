// Caches each clip's speech segments.
import { vadModel } from '../../host/audio/vad-model.js';
import { fromCache } from '../../host/cache/cache-entry.js';
import { type CachedAudio, openAudio } from './audio-cache.js';
import type { AudioSource } from '../manifest.js';
import { findSpeech, type Speech } from '../../audio/vad/find.js';
import { partsOf, speechOnly } from '../../audio/vad/speech-only.js';

// An entry is `Speech` as JSON, beside the audio. Its name includes the detector's version.
export const SPEECH_VERSION = 2;

/**
 * With `vad`, reads only the clip's speech. If none is found, `speech` is absent and all of the clip
 * is read: `requireUsable` decides whether that is allowed.
 */
export async function openSpeech(
  source: AudioSource,
  vad = true,
): Promise<Omit<CachedAudio, 'sounding'> & { speech?: Speech }> {
  const audio = await openAudio(source);
  if (!vad) return audio;
  const key = `${audio.key}.speech${SPEECH_VERSION}`;
  const speech = await fromCache(
    key,
    async () => Buffer.from(JSON.stringify(await findSpeech(vadModel, await audio.read()))),
    (entry) => JSON.parse(Buffer.from(entry.read()).toString()) as Speech | null,
  );
  if (!speech) return audio;
  const { gain, limit } = speech;
  const readInto = async (target: Float32Array, start: number): Promise<void> => {
    for (const { part, source, offset } of partsOf(speech, target, start))
      await audio.readInto(part, source, { gain, offset, limit });
  };
  return { ...audio, ...speechOnly(audio, speech), readInto, key, speech };
}
