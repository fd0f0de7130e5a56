// What a model makes of each training clip, computed when the clip is first drawn and kept on disk.
import { createHash } from 'node:crypto';
import path from 'node:path';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { resample } from '../../audio/dsp/resample.js';
import { type NdArray, rowsOf } from '../../core/vectors.js';
import { entryFor } from '../../corpus/loader/audio-cache.js';
import { clipKey } from '../../corpus/manifest.js';
import { openSpeech } from '../../corpus/loader/speech-cache.js';
import { centreCrop } from '../../audio/vad/speech-only.js';
import { runtime } from '../../host/engine/runtime.js';
import { type EngineOptions, type Session } from '../../runtime/session.js';
import { encodeOnnx, type OnnxGraph } from '../../graph/onnx.js';
import type { RunningModel } from '../../inference/embed.js';
import { type Entry, fromCache } from '../../host/cache/cache-entry.js';
import { cacheFolder } from '../../host/cache/cache-folder.js';
import type { Example } from '../mining/batch.js';

/** How much of a clip the model hears: its middle `seconds`, and with `vad` of its speech alone. */
export interface Hearing {
  seconds?: number;
  vad?: boolean;
}

/** A waveform, by a name that covers all that decides it. */
export interface Crop {
  name: string | Float32Array;
  render: () => Promise<Float32Array>;
}

export const middleCrop = (
  { clip, speed }: Example,
  { seconds = Infinity, vad = false }: Hearing,
): Crop => ({
  name: [entryFor(clip.path), clipKey(clip), speed, ...(vad ? ['speech'] : [])].join('\n'),
  render: async () => {
    const audio = await openSpeech(clip, vad);
    const middle = await centreCrop(audio, Math.round(seconds * SAMPLE_RATE * speed)).read();
    return resample(middle, Math.round(speed * 1000), 1000, 'quick');
  },
});

/** The rows of a batch of waveforms, each known by its samples. */
export const cropsOf = ({ shape, data }: NdArray): Crop[] =>
  rowsOf(data, shape[1]).map((row) => ({ name: row, render: async () => row }));

/** Lends a whole model, of which `graph` is what follows the cached part. */
export async function lendAbove<T>(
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

  /** `name` covers all but the crop that decides an entry. */
  constructor(name: string) {
    this.folder = path.join(cacheFolder(), 'features', name);
  }

  protected abstract load(): Promise<Session>;

  protected abstract compute(session: Session, waveform: Float32Array): Promise<Float32Array>;

  private async entryOf<T>(
    name: string | Float32Array,
    render: () => Promise<Float32Array>,
    use: (entry: Entry) => T,
  ): Promise<T> {
    const key = createHash('sha1').update(name).digest('hex');
    const make = async (): Promise<Float32Array> =>
      this.compute((this.session ??= await this.load()), await render());
    return fromCache(path.join(this.folder, key.slice(0, 2), key.slice(2)), make, use);
  }

  /** What `use` reads from each crop's entry. */
  protected readEach<T>(crops: Crop[], use: (entry: Entry, i: number) => T): Promise<T[]> {
    const all = this.queue.then(async () => {
      const results: T[] = [];
      for (const [i, { name, render }] of crops.entries())
        results.push(await this.entryOf(name, render, (entry) => use(entry, i)));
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
