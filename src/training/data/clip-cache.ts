// A model's output for each training clip, computed when the clip is first drawn and kept on disk.
import { createHash } from 'node:crypto';
import path from 'node:path';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { resample } from '../../audio/dsp/resample.js';
import { taskQueue } from '../../core/event-loop.js';
import { type NdArray, rowsOf } from '../../core/vectors.js';
import { cacheEntryFor } from '../../corpus/loader/audio-cache.js';
import { clipKey } from '../../corpus/manifest.js';
import { openSpeech, SPEECH_VERSION } from '../../corpus/loader/speech-cache.js';
import { centreCrop } from '../../audio/vad/speech-only.js';
import { type Entry, fromCache } from '../../host/cache/cache-entry.js';
import type { Example } from '../mining/batch.js';

/** The part of a clip that the model is given. */
export interface MiddleCropOptions {
  /** The length, from the middle; null for all of it. */
  seconds: number | null;
  /** Whether pauses are removed first. */
  vad: boolean;
}

/** A waveform, and a cache key that covers everything it depends on. */
export interface Crop {
  key: string | Float32Array;
  render: () => Promise<Float32Array>;
}

export const middleCrop = (
  { clip, speed }: Example,
  { seconds, vad }: MiddleCropOptions,
): Crop => ({
  key: [
    cacheEntryFor(clip),
    clipKey(clip),
    speed,
    ...(vad ? [`speech${SPEECH_VERSION}`] : []),
  ].join('\n'),
  render: async () => {
    const audio = await openSpeech(clip, vad);
    const middle = await centreCrop(
      audio,
      Math.round((seconds ?? Infinity) * SAMPLE_RATE * speed),
    ).read();
    return resample(middle, Math.round(speed * 1000), 1000, 'quick');
  },
});

/** The rows of a batch of waveforms, each with its samples as the key. */
export const cropsOf = ({ shape, data }: NdArray): Crop[] =>
  rowsOf(data, shape[1]).map((row) => ({ key: row, render: async () => row }));

export class ClipCache {
  /** Clips are computed one at a time, also while several batches are being prepared. */
  private readonly enqueue = taskQueue();

  /** `compute` gives the entry of a crop that has none. */
  constructor(
    private readonly folder: string,
    private readonly compute: (waveform: Float32Array) => Promise<Float32Array>,
  ) {}

  private entryOf<T>({ key, render }: Crop, use: (entry: Entry) => T): Promise<T> {
    const hash = createHash('sha1').update(key).digest('hex');
    const file = path.join(this.folder, hash.slice(0, 2), hash.slice(2));
    return fromCache(file, async () => this.compute(await render()), use);
  }

  /** What `use` reads from each crop's entry. */
  readEach<T>(crops: Crop[], use: (entry: Entry, i: number) => T): Promise<T[]> {
    return this.enqueue(async () => {
      const results: T[] = [];
      for (const [i, crop] of crops.entries())
        results.push(await this.entryOf(crop, (entry) => use(entry, i)));
      return results;
    });
  }
}
