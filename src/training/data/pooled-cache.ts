// The pooled statistics of a frozen backbone on disk. Each crop goes through the backbone once, and
// the layers above it then train and validate in seconds.
import { createHash } from 'node:crypto';
import path from 'node:path';
import { mapValues } from '../../core/collections.js';
import { note } from '../../core/log.js';
import { concatenate, type NdArray } from '../../core/vectors.js';
import { createCachedSession } from '../../host/engine/graph-cache.js';
import { type EngineOptions, type Session } from '../../runtime/session.js';
import { trace } from '../../tracer/tracer.js';
import { encodeOnnx } from '../../graph/onnx.js';
import type { RunningModel } from '../../inference/embed.js';
import { abovePooling, type Pooled, traceBelowPooling, weightFrom } from '../../models/network.js';
import type { StoredWeights } from '../../models/weights.js';
import { ClipCache, type Crop, cropsOf, withLayersAbove } from './clip-cache.js';

/** An entry is float32: one clip's `pooled` statistics, then any `tapped` ones. */
export class PooledCache extends ClipCache {
  private readonly model: Uint8Array;
  private readonly sizes: Required<Pooled<number>>;

  constructor(
    { config, weights }: StoredWeights,
    private readonly engine: EngineOptions,
  ) {
    const graph = traceBelowPooling(config, weightFrom(weights));
    const model = encodeOnnx(graph);
    super(createHash('sha1').update(model).digest('hex'));
    this.model = model;
    this.sizes = Object.fromEntries(
      graph.outputs.map(({ name, shape }) => [name, shape[1]]),
    ) as Required<Pooled<number>>;
    note(`keeping the frozen backbone's statistics in ${this.folder}`);
  }

  protected load(): Promise<Session> {
    return createCachedSession(path.basename(this.folder), () => this.model, this.engine);
  }

  protected async compute(session: Session, data: Float32Array): Promise<Float32Array> {
    const outputs = await session.run({ waveform: { shape: [1, data.length], data } });
    return concatenate(Object.keys(this.sizes).map((name) => outputs[name].data));
  }

  /** Each crop's `tapped` statistics. */
  tappedOf(crops: Crop[]): Promise<Float32Array[]> {
    return this.readEach(crops, ({ read }) => new Float32Array(read()).subarray(this.sizes.pooled));
  }

  async pooledOf(crops: Crop[]): Promise<Pooled<NdArray>> {
    const rows = await this.readEach(crops, ({ read }) => new Float32Array(read()));
    let start = 0;
    return mapValues(this.sizes, (size) => {
      const data = new Float32Array(size * rows.length);
      for (const [clip, row] of rows.entries())
        for (let i = 0; i < size; i++) data[i * rows.length + clip] = row[start + i];
      start += size;
      return { shape: [1, size, rows.length, 1], data };
    });
  }

  /** Calls `use` with the cached backbone and the given layers above the pooling. */
  async withModel<T>(
    { config, weights }: StoredWeights,
    use: (model: RunningModel) => Promise<T>,
  ): Promise<T> {
    const graph = trace(
      mapValues(this.sizes, (size) => ({
        shape: [1, size, 2, 1],
        free: [undefined, undefined, 'clips'],
      })),
      (pooled) => ({ ...abovePooling({ weight: weightFrom(weights) }, config, pooled) }),
      { freeOutputAxes: ['clips'] },
    );
    return withLayersAbove(
      graph,
      { threads: 1 },
      (waveform) => this.pooledOf(cropsOf(waveform)),
      use,
    );
  }
}
