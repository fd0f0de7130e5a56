// A frozen encoder's hidden states on disk, so that each clip goes through it once.
import { createHash } from 'node:crypto';
import * as tf from '@tensorflow/tfjs';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { note, warn } from '../../core/log.js';
import { Random } from '../../core/random.js';
import { concatenate, equalParts, looped, type NdArray } from '../../core/vectors.js';
import { type EngineOptions, Program } from '../../engine/program.js';
import { trace } from '../../engine/tracer.js';
import { encodeOnnx } from '../../formats/onnx/onnx.js';
import type { EncoderShape } from '../../models/config.js';
import { encode, ENCODER_LAYER } from '../../models/frontends/encoders/features.js';
import { encoderOf } from '../../models/frontends/table.js';
import type { Scope } from '../../models/layers.js';
import { featureShape } from '../../models/network.js';
import type { Weights } from '../../models/weights.js';
import type { Example } from '../mining/batch.js';
import { cropSamples } from './augmentation.js';
import type { Recipe } from '../recipe/recipe.js';
import { ClipCache } from './clip-cache.js';

// An entry is float32 [frames, layers, width]. Its folder's name covers the version, the encoder's
// settings and its weights.
const CACHE_VERSION = 2;

/** Attention takes memory by the square of the length, so longer clips are encoded in equal parts. */
const MAX_PART_SAMPLES = 20 * SAMPLE_RATE;

export class FeatureCache extends ClipCache {
  constructor(
    private readonly recipe: Recipe,
    private readonly weights: Weights,
    private readonly engine: EngineOptions,
    vad = false,
  ) {
    const { shape, layers, rms } = recipe.frontend;
    const seconds = recipe.batch.cacheSeconds;
    const hash = createHash('sha1').update(
      JSON.stringify([CACHE_VERSION, shape, layers, rms, seconds]),
    );
    for (const name of Object.keys(weights).sort())
      if (name.startsWith(`${ENCODER_LAYER}.`)) hash.update(weights[name].data);
    super(hash.digest('hex'), { seconds, vad });
    note(`keeping the features of ${recipe.frontend.name} in ${this.folder}`);
    const unused = Object.entries(recipe.augment).flatMap(([key, value]) =>
      typeof value === 'object' && 'probability' in value && value.probability > 0 ? [key] : [],
    );
    if (unused.length > 0)
      warn(
        `cached features are those of the clean audio, so training goes without ${unused.join(', ')}`,
      );
  }

  protected load(): Promise<Program> {
    const weight: Scope['weight'] = ({ name, shape }) => tf.tensor(this.weights[name].data, shape);
    const { frontend } = this.recipe;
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
      { freeOutputAxes: ['batch', 'frames'] },
    );
    return Program.load(encodeOnnx(graph), { ...this.engine, sharesCores: true });
  }

  protected async compute(program: Program, waveform: Float32Array): Promise<Float32Array> {
    const parts: Float32Array[] = [];
    for (const data of equalParts(waveform, MAX_PART_SAMPLES))
      parts.push((await program.run({ waveform: { shape: [1, data.length], data } })).states.data);
    return concatenate(parts);
  }

  /** A random stretch of each example's states: [clips, frames, layers, width]. */
  async statesOf(examples: Example[]): Promise<NdArray> {
    const { frontend } = this.recipe;
    const { width, layers } = frontend.shape as EncoderShape;
    const { frames } = featureShape(frontend, cropSamples(this.recipe));
    const kept = frontend.layers === 'mix' ? layers + 1 : 1;
    const perFrame = kept * width;
    const crops = await this.readEach(examples, ({ length, read }, { seed }) => {
      const [random, frameBytes] = [new Random('crop', seed), 4 * perFrame];
      const stored = Math.floor(length / frameBytes);
      return stored >= frames
        ? new Float32Array(
            read(frameBytes * random.below(stored - frames + 1), frameBytes * frames),
          )
        : looped(new Float32Array(read()), perFrame * random.below(stored), frames * perFrame);
    });
    return { shape: [examples.length, frames, kept, width], data: concatenate(crops) };
  }
}
