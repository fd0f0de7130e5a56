// A frozen encoder's hidden states on disk, so that each clip goes through it once.
import { createHash } from 'node:crypto';
import * as tf from '@tensorflow/tfjs';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { note, warn } from '../../core/log.js';
import { concatenate, equalParts, type NdArray, sizeOf } from '../../core/vectors.js';
import { runtime } from '../../host/engine/runtime.js';
import { type EngineOptions, type Session } from '../../runtime/session.js';
import { usesInt8 } from '../../tracer/precision.js';
import { trace } from '../../tracer/tracer.js';
import { encodeOnnx } from '../../graph/onnx.js';
import type { RunningModel } from '../../inference/embed.js';
import type { EncoderShape } from '../../inference/model-config.js';
import { encode, ENCODER_LAYER } from '../../models/frontends/encoders/features.js';
import { encoderOf } from '../../models/frontends/table.js';
import { unstackLayers, featureShape, network, weightFrom } from '../../models/network.js';
import type { StoredWeights, Weights } from '../../models/weights.js';
import type { Example } from '../mining/batch.js';
import { cropSamples } from './augmentation.js';
import type { Recipe } from '../recipe/recipe.js';
import { readStates, type StateEntries } from './cached-inputs.js';
import { CachedModel, withLayersAbove } from './cached-model.js';
import { cropsOf } from './clip-cache.js';

// The folder's name covers the version, the encoder's settings and its weights.
const CACHE_VERSION = 2;

/** Attention's memory grows with the square of the length, so longer clips are encoded in equal parts. */
const MAX_PART_SAMPLES = 20 * SAMPLE_RATE;

export class FeatureCache extends CachedModel {
  readonly entries: StateEntries;

  constructor(
    private readonly recipe: Recipe,
    private readonly weights: Weights,
    private readonly engine: EngineOptions,
  ) {
    const { shape, layers, rms } = recipe.frontend;
    const seconds = recipe.batch.cacheSeconds;
    const hash = createHash('sha1').update(
      JSON.stringify([CACHE_VERSION, shape, layers, rms, seconds]),
    );
    if (usesInt8(recipe.precision)) hash.update('int8');
    for (const name of Object.keys(weights).sort())
      if (name.startsWith(`${ENCODER_LAYER}.`)) hash.update(weights[name].data);
    super(hash.digest('hex'));
    const encoder = shape as EncoderShape;
    const { frames } = featureShape(recipe.frontend, cropSamples(recipe));
    this.entries = {
      folder: this.folder,
      crop: { seconds, vad: recipe.vad },
      shape: [frames, layers === 'mix' ? encoder.layers + 1 : 1, encoder.width],
    };
    note(`keeping the features of ${recipe.frontend.name} in ${this.folder}`);
    const unused = Object.entries(recipe.augment).flatMap(([key, value]) =>
      typeof value === 'object' && 'probability' in value && value.probability > 0 ? [key] : [],
    );
    if (unused.length > 0)
      warn(
        `cached features are those of the clean audio, so training goes without ${unused.join(', ')}`,
      );
  }

  protected load(): Promise<Session> {
    const weight = weightFrom(this.weights);
    const { frontend, precision } = this.recipe;
    const graph = trace(
      { waveform: { shape: [1, SAMPLE_RATE], free: ['batch', 'samples'] } },
      ({ waveform }) => ({
        states: tf.concat(
          encode(encoderOf(frontend), { weight }, frontend, waveform).map((state) =>
            tf.expandDims(state, 2),
          ),
          2,
        ),
      }),
      { freeOutputAxes: ['batch', 'frames'], precision: usesInt8(precision) ? precision : 'fp32' },
    );
    return runtime.createSession(encodeOnnx(graph), { ...this.engine, sharesCores: true });
  }

  protected async compute(session: Session, waveform: Float32Array): Promise<Float32Array> {
    const parts: Float32Array[] = [];
    for (const data of equalParts(waveform, MAX_PART_SAMPLES))
      parts.push((await session.run({ waveform: { shape: [1, data.length], data } })).states.data);
    return concatenate(parts);
  }

  /** A random crop of each example's states: [clips, frames, layers, width]. */
  async statesOf(examples: Example[]): Promise<NdArray> {
    const shape = [examples.length, ...this.entries.shape];
    const data = new Float32Array(sizeOf(shape));
    await readStates(this.cache, this.entries, examples, data);
    return { shape, data };
  }

  /** Calls `use` with the cached encoder and the given layers behind it. That model also takes `states`. */
  withModel<T>(
    { config, weights }: StoredWeights,
    use: (model: RunningModel) => Promise<T>,
  ): Promise<T> {
    const frameShape = this.entries.shape.slice(1);
    const graph = trace(
      { states: { shape: [2, 50, ...frameShape], free: ['clips', 'frames'] } },
      ({ states }) => ({
        ...network({ weight: weightFrom(weights) }, config, unstackLayers(states)),
      }),
      { freeOutputAxes: ['clips'] },
    );
    const encoded = async (waveform: NdArray): Promise<{ states: NdArray }> => {
      const rows = await this.cache.readEach(
        cropsOf(waveform),
        ({ read }) => new Float32Array(read()),
      );
      const frames = rows[0].length / sizeOf(frameShape);
      return {
        states: { shape: [rows.length, frames, ...frameShape], data: concatenate(rows) },
      };
    };
    return withLayersAbove(graph, this.engine, encoded, use);
  }
}
