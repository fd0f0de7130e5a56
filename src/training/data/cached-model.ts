// A model that does not change during a run, and so fills a `ClipCache`.
import path from 'node:path';
import { failure } from '../../core/errors.js';
import { taskQueue } from '../../core/event-loop.js';
import type { NdArray } from '../../core/vectors.js';
import { encodeOnnx, type OnnxGraph } from '../../graph/onnx.js';
import { cacheFolder } from '../../host/cache/cache-folder.js';
import { runtime } from '../../host/engine/runtime.js';
import type { RunningModel } from '../../inference/embed.js';
import type { EngineOptions, Session } from '../../runtime/session.js';
import { ClipCache } from './clip-cache.js';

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

export abstract class CachedModel {
  protected readonly folder: string;
  protected readonly cache: ClipCache;
  private session?: Session;
  private isReleased = false;
  private readonly enqueue = taskQueue();

  /** `name` covers everything that an entry depends on, except its crop. */
  constructor(name: string) {
    this.folder = path.join(cacheFolder(), 'features', name);
    this.cache = new ClipCache(this.folder, (waveform) => this.run(waveform));
  }

  protected abstract load(): Promise<Session>;

  protected abstract compute(session: Session, waveform: Float32Array): Promise<Float32Array>;

  /** The entry for a waveform. The model is loaded when the first one is missed. */
  run(waveform: Float32Array): Promise<Float32Array> {
    return this.enqueue(async () => {
      if (this.isReleased) throw failure('the model was released', 'released');
      return this.compute((this.session ??= await this.load()), waveform);
    });
  }

  release(): Promise<void> {
    this.isReleased = true;
    return this.enqueue(() => this.session?.release());
  }
}
