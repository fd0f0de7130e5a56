// Embeds the clips of a corpus, from the cache of decoded audio.
import { pMapIterable } from 'p-map';
import { SAMPLE_RATE } from '../audio/limits.js';
import { centreCrop } from '../audio/vad/speech-only.js';
import { inclusiveRange } from '../core/collections.js';
import { progressBar } from '../core/log.js';
import { openSpeech } from '../corpus/loader/speech-cache.js';
import { type AudioSource, clipKey } from '../corpus/manifest.js';
import {
  type EmbeddedRecording,
  embedTogether,
  type RunningModel,
  runsInFlight,
} from '../inference/embed.js';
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
  const { batch, usesLengthBuckets } = session;
  const ordered = batch || usesLengthBuckets ? await sortByLength(distinct, vad) : [...distinct];
  const size = batch?.size ?? 1;
  const embedFrom = async (start: number): Promise<[string, EmbeddedRecording][]> => {
    const group = ordered.slice(start, start + size);
    const audios = await Promise.all(group.map(([, clip]) => openSpeech(clip, vad)));
    const used = audios.map((audio) => centreCrop(audio, maxSamples));
    return (await embedTogether(session, used)).map((result, i) => {
      const { speech } = audios[i];
      const found = { ...audios[i], ...speech, seconds: used[i].samples / SAMPLE_RATE };
      const warningCodes = qualityWarningCodes(found).concat(vad && !speech ? ['no-speech'] : []);
      return [group[i][0], { ...result, isNarrowBand: found.isNarrowBand, warningCodes }];
    });
  };
  const starts = inclusiveRange(0, ordered.length - 1, size);
  const embedded = new Map<string, EmbeddedRecording>();
  const options = { concurrency: runsInFlight(session), backpressure: Infinity };
  for await (const results of pMapIterable(starts, (start) => embedFrom(start), options)) {
    for (const [key, result] of results) embedded.set(key, result);
    show(embedded.size);
  }
  return embedded;
}
