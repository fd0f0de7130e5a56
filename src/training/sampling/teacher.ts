// A teacher's embeddings of the training clips. Each is computed when it is first drawn, and kept on disk.
import { createHash } from 'node:crypto';
import path from 'node:path';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { resample } from '../../audio/resample.js';
import { note } from '../../core/log.js';
import { entryFor, openAudio } from '../../corpus/cache.js';
import { clipKey } from '../../corpus/manifest.js';
import type { EngineOptions, Program } from '../../engine/program.js';
import { withOnnxMetadata } from '../../formats/onnx/onnx.js';
import { embedWaveform } from '../../inference/embedder.js';
import { type ModelFile, startModel } from '../../inference/model-file.js';
import { fromCache } from '../../io/cache-entry.js';
import { cacheFolder } from '../../io/cache-folder.js';
import type { Example } from '../mining/batch.js';

const CACHE_VERSION = 1;

export class Teacher {
  private readonly folder: string;
  private program?: Program;
  /** Clips are embedded one at a time, also while several batches are being prepared. */
  private queue: Promise<unknown> = Promise.resolve();

  /** It hears the middle `seconds` of each clip. */
  constructor(
    private readonly model: ModelFile,
    private readonly seconds: number,
    private readonly engine: EngineOptions,
  ) {
    const hash = createHash('sha1')
      .update(`${CACHE_VERSION} ${seconds}`)
      .update(withOnnxMetadata(model.bytes, {}));
    this.folder = path.join(cacheFolder(), 'features', hash.digest('hex'));
    note(`keeping the teacher's embeddings in ${this.folder}`);
  }

  private async compute({ clip, speed }: Example): Promise<Float32Array> {
    this.program ??= await startModel(this.model, this.engine);
    const { samples, read } = await openAudio(clip);
    const count = Math.min(samples, Math.round(this.seconds * SAMPLE_RATE * speed));
    const middle = await read(Math.floor((samples - count) / 2), count);
    return (
      await embedWaveform(this.program, resample(middle, Math.round(speed * 1000), 1000, 'quick'))
    ).embedding;
  }

  private targetOf(example: Example): Promise<Float32Array> {
    const { clip, speed } = example;
    const key = createHash('sha1')
      .update([entryFor(clip.path), clipKey(clip), speed].join('\n'))
      .digest('hex');
    return fromCache(
      path.join(this.folder, key.slice(0, 2), key.slice(2)),
      () => this.compute(example),
      ({ read }) => new Float32Array(read()),
    );
  }

  /** The examples, each with its `target`. */
  label(examples: Example[]): Promise<Example[]> {
    const labelled = this.queue.then(async () => {
      const results: Example[] = [];
      for (const example of examples)
        results.push({ ...example, target: await this.targetOf(example) });
      return results;
    });
    this.queue = labelled.catch(() => undefined);
    return labelled;
  }

  async release(): Promise<void> {
    await this.queue;
    await this.program?.release();
  }
}
