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
import { type PooledEntries, readPooled } from './cached-inputs.js';
import { CachedModel, withLayersAbove } from './cached-model.js';
import { type Crop, cropsOf } from './clip-cache.js';

export class PooledCache extends CachedModel {
  readonly entries: PooledEntries;
  private readonly model: Uint8Array;

  constructor(
    { config, weights }: StoredWeights,
    private readonly engine: EngineOptions,
  ) {
    const graph = traceBelowPooling(config, weightFrom(weights));
    const model = encodeOnnx(graph);
    super(createHash('sha1').update(model).digest('hex'));
    this.model = model;
    const sizes = Object.fromEntries(graph.outputs.map(({ name, shape }) => [name, shape[1]]));
    this.entries = { folder: this.folder, sizes: sizes as PooledEntries['sizes'] };
    note(`keeping the frozen backbone's statistics in ${this.folder}`);
  }

  protected load(): Promise<Session> {
    return createCachedSession(path.basename(this.folder), () => this.model, this.engine);
  }

  protected async compute(session: Session, data: Float32Array): Promise<Float32Array> {
    const outputs = await session.run({ waveform: { shape: [1, data.length], data } });
    return concatenate(Object.keys(this.entries.sizes).map((name) => outputs[name].data));
  }

  /** Each crop's `tapped` statistics. */
  tappedOf(crops: Crop[]): Promise<Float32Array[]> {
    const { pooled } = this.entries.sizes;
    return this.cache.readEach(crops, ({ read }) => new Float32Array(read()).subarray(pooled));
  }

  pooledOf(crops: Crop[]): Promise<Pooled<NdArray>> {
    return readPooled(this.cache, this.entries, crops);
  }

  /** Calls `use` with the cached backbone and the given layers above the pooling. */
  async withModel<T>(
    { config, weights }: StoredWeights,
    use: (model: RunningModel) => Promise<T>,
  ): Promise<T> {
    const graph = trace(
      mapValues(this.entries.sizes, (size) => ({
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
