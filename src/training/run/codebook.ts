// Gives a trained model a codebook, fitted on crops of its training clips.
import * as tf from '@tensorflow/tfjs';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { between } from '../../core/collections.js';
import { progressBar } from '../../core/log.js';
import { Random } from '../../core/random.js';
import { concatenate, type NdArray } from '../../core/vectors.js';
import type { CropPlan } from '../../corpus/augment.js';
import { type EngineOptions, Program } from '../../engine/program.js';
import { trace } from '../../engine/tracer.js';
import { encodeOnnx } from '../../formats/onnx/onnx.js';
import { centred, CODEBOOK_PARTS, codebookStatistics, PATCH } from '../../models/codebook.js';
import type { Scope } from '../../models/layers.js';
import {
  beforeLastLayer,
  belowPooling,
  extract,
  featureShape,
  weightFrom,
} from '../../models/network.js';
import type { StoredWeights, Weights } from '../../models/weights.js';
import { type Affine, discriminant } from '../closed-form/discriminant.js';
import { typicalFilters } from '../closed-form/filters.js';
import { computed, scatterOf, widestDirections } from '../closed-form/matrices.js';
import type { Recipe } from '../recipe/recipe.js';
import { plainCrop } from '../sampling/augmentation.js';
import type { Session } from './session.js';
import { LAST_LAYER } from './whitening.js';

const SAMPLES = 3 * SAMPLE_RATE;
const CROPS_OF_A_CLIP = 4;
const CROPS_AT_A_TIME = 512;
/** How many crops decide the filters, and the last layer. */
const FEW_CROPS = 3_072;
const PATCHES_OF_A_CROP = 32;

type Settings = NonNullable<Recipe['codebook']>;

const layer = (name: string, { weight, bias }: Affine, taps = 1): Weights => ({
  [`${name}.conv.weight`]: { ...weight, shape: [bias.length, weight.shape[1] / taps, taps] },
  [`${name}.conv.bias`]: { shape: [bias.length], data: bias },
});

/** Pairs of a plain crop and an augmented one, from each clip in turn. */
async function drawCrops(
  { data, batchLoader: { crops } }: Session,
  most: number,
  random: Random,
): Promise<{ plans: CropPlan[]; speakers: string[] }> {
  const length = Math.min(most, CROPS_OF_A_CLIP * data.clips.length);
  const clips = random.sample(data.clips, length);
  const examples = await crops.checked(
    Array.from({ length }, (_, i) => ({
      clip: clips[(i >> 1) % clips.length],
      seed: random.below(2 ** 32),
      speed: 1,
      voice: 0,
    })),
  );
  return {
    plans: examples.map((each, i) =>
      i % 2 ? crops.augmented([each], random)[0] : plainCrop(each),
    ),
    speakers: examples.map(({ clip }) => clip.speaker),
  };
}

/** What `rowsFor` makes of each crop's waveform, one after another. */
async function gathered(
  { batchLoader, engine }: Session,
  plans: CropPlan[],
  rowsFor: (waveform: tf.Tensor) => tf.Tensor,
  keep = (row: Float32Array): Float32Array => row,
): Promise<Float32Array> {
  const graph = trace(
    { waveform: { shape: [2, SAMPLES], free: ['batch'] } },
    ({ waveform }) => ({ rows: rowsFor(waveform) }),
    { freeOutputAxes: ['batch'] },
  );
  const program = await Program.load(encodeOnnx(graph), { ...engine, sharesCores: true });
  const show = progressBar('fitting the codebook', plans.length);
  const rows: Float32Array[] = [];
  try {
    for (const start of between(0, plans.length - 1, CROPS_AT_A_TIME)) {
      const some = plans.slice(start, start + CROPS_AT_A_TIME);
      rows.push(...(await batchLoader.crops.outputsFor(program, 'rows', some, SAMPLES)).map(keep));
      show(rows.length);
    }
  } finally {
    await program.release();
  }
  return concatenate(rows);
}

/** [1, channels, clips, frames] to a row for each clip. */
const byClip = (x: tf.Tensor): tf.Tensor =>
  tf.reshape(tf.transpose(x, [2, 0, 1, 3]), [-1, (x.shape[1] as number) * (x.shape[3] as number)]);

const asRows = (data: Float32Array, width: number): NdArray => ({
  shape: [data.length / width, width],
  data,
});

/** Rows in the order of a convolution's weights, from random places in one crop's features. */
function patchesIn(features: Float32Array, bands: number, random: Random): Float32Array {
  const { taps, dilation } = PATCH;
  const frames = features.length / bands;
  return concatenate(
    Array.from({ length: PATCHES_OF_A_CROP }, () => {
      const start = random.below(frames - (taps - 1) * dilation);
      return Float32Array.from(
        { length: bands * taps },
        (_, i) => features[Math.floor(i / taps) * frames + start + (i % taps) * dilation],
      );
    }),
  );
}

/** The layer that weighs the two embeddings in `both`, and keeps `size` directions of them. */
async function joining(
  both: NdArray,
  size: number,
  share: number,
  random: Random,
  engine: EngineOptions,
): Promise<Affine> {
  const [, width] = both.shape;
  const data = new Float32Array(width).fill(Math.sqrt(share)).fill(Math.sqrt(1 - share), 0, size);
  const gains = { shape: [width], data };
  const weighed = (rows: NdArray): Promise<NdArray> =>
    computed({ rows, gains }, ({ rows, gains }) => tf.mul(rows, gains), engine);
  const scatter = await scatterOf(await weighed(both), engine);
  return {
    weight: await weighed(await widestDirections(scatter, size, random, engine)),
    bias: new Float32Array(size),
  };
}

/** The embedding keeps its size. `share` is the codebook's part in a cosine. */
export async function withCodebook(
  session: Session,
  { config, weights: trained }: StoredWeights,
  { filters, outputs: asked, share, crops }: Settings,
): Promise<StoredWeights> {
  const { recipe, engine } = session;
  const { embeddingSize: beside } = config.model;
  const outputs = Math.min(asked, 2 * filters);
  const random = new Random(recipe.seed, 'codebook');
  const { plans, speakers } = await drawCrops(session, crops, random);
  const few = plans.slice(0, FEW_CROPS);
  const weights = { ...trained };
  const scope: Scope = { weight: weightFrom(weights) };
  const features = (waveform: tf.Tensor): tf.Tensor => extract(scope, config.frontend, waveform);

  const { features: bands } = featureShape(config.frontend, SAMPLES);
  const patches = await gathered(
    session,
    few,
    (waveform) => byClip(centred(features(waveform))),
    (row) => patchesIn(row, bands, random),
  );
  const typical = await typicalFilters(
    asRows(patches, bands * PATCH.taps),
    filters,
    random,
    engine,
  );
  Object.assign(weights, layer(CODEBOOK_PARTS.filters, typical, PATCH.taps));

  const coded = await gathered(session, plans, (waveform) =>
    byClip(codebookStatistics(scope, features(waveform), filters)),
  );
  const projection = await discriminant(
    asRows(coded, 2 * filters),
    speakers,
    outputs,
    random,
    engine,
  );
  Object.assign(weights, layer(CODEBOOK_PARTS.projection, projection));
  for (const name of LAST_LAYER)
    weights[name.replace(/^\w+/, CODEBOOK_PARTS.beside)] = trained[name];

  const whole = { ...config, model: { ...config.model, codebook: { filters, outputs, beside } } };
  const both = await gathered(session, few, (waveform) =>
    byClip(beforeLastLayer(scope, whole, belowPooling(scope, whole, waveform).pooled).hidden),
  );
  const last = await joining(asRows(both, beside + outputs), beside, share, random, engine);
  return { config: whole, weights: { ...weights, ...layer('fc', last) } };
}
