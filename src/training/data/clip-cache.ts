// A model's output for each training clip, computed when the clip is first drawn and kept on disk.
import { createHash } from 'node:crypto';
import path from 'node:path';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { resample } from '../../audio/dsp/resample.js';
import { type NdArray, rowsOf } from '../../core/vectors.js';
import { cacheEntryFor } from '../../corpus/loader/audio-cache.js';
import { clipKey } from '../../corpus/manifest.js';
import { openSpeech, SPEECH_VERSION } from '../../corpus/loader/speech-cache.js';
import { centreCrop } from '../../audio/vad/speech-only.js';
import { runtime } from '../../host/engine/runtime.js';
import { type EngineOptions, type Session } from '../../runtime/session.js';
import { encodeOnnx, type OnnxGraph } from '../../graph/onnx.js';
import type { RunningModel } from '../../inference/embed.js';
import { type Entry, fromCache } from '../../host/cache/cache-entry.js';
import { cacheFolder } from '../../host/cache/cache-folder.js';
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

/** Calls `use` with a whole model: `below` is its cached part, and `graph` the layers above that. */
export async function withLayersAbove<T>(
  graph: OnnxGraph,
  engine: EngineOptions,
  below: (waveform: NdArray) => Promise<Record<string, NdArray>>,
  use: (model: RunningModel) => Promise<T>,
): Promise<T> {
  const above = await runtime.createSession(encodeOnnx(graph), { ...engine, sharesCores: true });
  try {
    return await use({
      run: async ({ waveform, ...given }) => above.run(waveform ? await below(waveform) : given),
    });
  } finally {
    await above.release();
  }
}

export abstract class ClipCache {
  protected readonly folder: string;
  private session?: Session;
  /** Clips are computed one at a time, also while several batches are being prepared. */
  private queue: Promise<unknown> = Promise.resolve();

  /** `name` covers everything that an entry depends on, except its crop. */
  constructor(name: string) {
    this.folder = path.join(cacheFolder(), 'features', name);
  }

  protected abstract load(): Promise<Session>;

  protected abstract compute(session: Session, waveform: Float32Array): Promise<Float32Array>;

  private async entryOf<T>({ key, render }: Crop, use: (entry: Entry) => T): Promise<T> {
    const hash = createHash('sha1').update(key).digest('hex');
    const make = async (): Promise<Float32Array> =>
      this.compute((this.session ??= await this.load()), await render());
    return fromCache(path.join(this.folder, hash.slice(0, 2), hash.slice(2)), make, use);
  }

  /** What `use` reads from each crop's entry. */
  protected readEach<T>(crops: Crop[], use: (entry: Entry, i: number) => T): Promise<T[]> {
    const all = this.queue.then(async () => {
      const results: T[] = [];
      for (const [i, crop] of crops.entries())
        results.push(await this.entryOf(crop, (entry) => use(entry, i)));
      return results;
    });
    this.queue = all.catch(() => undefined);
    return all;
  }

  async release(): Promise<void> {
    await this.queue;
    await this.session?.release();
  }
}
