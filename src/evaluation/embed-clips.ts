// Embeds the clips of a corpus, from the cache of decoded audio.
import { SAMPLE_RATE } from '../audio/limits.js';
import { centreCrop } from '../audio/vad/speech-only.js';
import { progressBar } from '../core/log.js';
import { openSpeech } from '../corpus/loader/speech-cache.js';
import { type AudioSource, clipKey } from '../corpus/manifest.js';
import { embedAudio, type EmbeddedRecording, type RunningModel } from '../inference/embed.js';
import { qualityWarningCodes } from '../inference/warnings.js';
import type { Session } from '../runtime/session.js';

async function sortByLength(
  clips: Map<string, AudioSource>,
  vad: boolean,
): Promise<[string, AudioSource][]> {
  const lengths = new Map<string, number>();
  for (const [key, clip] of clips) lengths.set(key, (await openSpeech(clip, vad)).samples);
  return [...clips].sort(([a], [b]) => Number(lengths.get(a)) - Number(lengths.get(b)));
}

/**
 * Embeds each distinct clip once, by `clipKey`: only its speech if `vad` is set, and otherwise all
 * of it. `maxSamples` keeps the middle of longer clips.
 */
export async function embedClips(
  session: RunningModel & Pick<Session, 'usesLengthBuckets'>,
  clips: Iterable<AudioSource>,
  maxSamples = Infinity,
  vad = false,
): Promise<Map<string, EmbeddedRecording>> {
  const distinct = new Map<string, AudioSource>();
  for (const clip of clips) distinct.set(clipKey(clip), clip);
  const show = progressBar('embedding', distinct.size);
  const embedded = new Map<string, EmbeddedRecording>();
  for (const [key, clip] of session.usesLengthBuckets
    ? await sortByLength(distinct, vad)
    : distinct) {
    const audio = await openSpeech(clip, vad);
    const used = centreCrop(audio, maxSamples);
    const found = { ...audio, ...audio.speech, seconds: used.samples / SAMPLE_RATE };
    const warningCodes = qualityWarningCodes(found).concat(
      vad && !audio.speech ? ['no-speech'] : [],
    );
    embedded.set(key, {
      ...(await embedAudio(session, used)),
      isNarrowBand: found.isNarrowBand,
      warningCodes,
    });
    show(embedded.size);
  }
  return embedded;
}
