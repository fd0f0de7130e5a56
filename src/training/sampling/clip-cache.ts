// What a model makes of each training clip, computed when the clip is first drawn and kept on disk.
import { createHash } from 'node:crypto';
import path from 'node:path';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { resample } from '../../audio/resample.js';
import { entryFor } from '../../corpus/cache.js';
import { clipKey } from '../../corpus/manifest.js';
import { openSpeech } from '../../corpus/speech/cached.js';
import { middleOf } from '../../corpus/speech/speech-only.js';
import type { Program } from '../../engine/program.js';
import { type Entry, fromCache } from '../../io/cache-entry.js';
import { cacheFolder } from '../../io/cache-folder.js';
import type { Example } from '../mining/batch.js';

/** How much of a clip the model hears: its middle `seconds`, and with `vad` of its speech alone. */
export interface Hearing {
  seconds?: number;
  vad?: boolean;
}

export abstract class ClipCache {
  protected readonly folder: string;
  private program?: Program;
  /** Clips are computed one at a time, also while several batches are being prepared. */
  private queue: Promise<unknown> = Promise.resolve();

  /** `name` covers all but the clip that decides an entry. */
  constructor(
    name: string,
    private readonly hearing: Hearing,
  ) {
    this.folder = path.join(cacheFolder(), 'features', name);
  }

  protected abstract load(): Promise<Program>;

  protected abstract compute(program: Program, waveform: Float32Array): Promise<Float32Array>;

  private async make({ clip, speed }: Example): Promise<Float32Array> {
    const { seconds = Infinity, vad = false } = this.hearing;
    const audio = await openSpeech(clip, vad);
    const middle = await middleOf(audio, Math.round(seconds * SAMPLE_RATE * speed)).read();
    return this.compute(
      (this.program ??= await this.load()),
      resample(middle, Math.round(speed * 1000), 1000, 'quick'),
    );
  }

  /** What `use` reads from each example's entry. */
  protected readEach<T>(
    examples: Example[],
    use: (entry: Entry, example: Example) => T,
  ): Promise<T[]> {
    const all = this.queue.then(async () => {
      const results: T[] = [];
      for (const example of examples) {
        const { clip, speed } = example;
        const parts = [
          entryFor(clip.path),
          clipKey(clip),
          speed,
          ...(this.hearing.vad ? ['speech'] : []),
        ];
        const key = createHash('sha1').update(parts.join('\n')).digest('hex');
        const file = path.join(this.folder, key.slice(0, 2), key.slice(2));
        results.push(
          await fromCache(
            file,
            () => this.make(example),
            (entry) => use(entry, example),
          ),
        );
      }
      return results;
    });
    this.queue = all.catch(() => undefined);
    return all;
  }

  async release(): Promise<void> {
    await this.queue;
    await this.program?.release();
  }
}
