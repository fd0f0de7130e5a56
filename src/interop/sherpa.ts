// A model as sherpa-onnx runs it. That runtime computes the features itself, and always Kaldi's.
import * as tf from '@tensorflow/tfjs';
import {
  bandStep,
  KALDI_FLOOR,
  KALDI_FRONTENDS,
  type KaldiOptions,
  SHERPA_FEATURES,
} from '../audio/dsp/kaldi.js';
import { SAMPLE_RATE } from '../audio/limits.js';
import { InputError } from '../core/errors.js';
import { warn } from '../core/log.js';
import { concatenate, dot, mean, scaled } from '../core/vectors.js';
import { Compiled } from '../nn/compile.js';
import { correlate } from '../nn/convolution.js';
import { trace } from '../tracer/tracer.js';
import type { OnnxGraph } from '../graph/onnx.js';
import type { FrontendConfig } from '../inference/model-config.js';
import { decibels, extractFeatures, meanNormalised } from '../models/frontends/spectral.js';
import { fromFeatures } from '../models/network.js';
import * as settings from '../models/settings.js';
import type { StoredWeights } from '../models/weights.js';

const SHERPA = settings.frontend.parse({ name: 'kaldi' });

const TONES = 800;
const TONE_SAMPLES = 800;
const KNEE_HERTZ = 500;
const FITTING_ROUNDS = 300;

const hertzOf = (tone: number): number => ((tone + 0.5) * SAMPLE_RATE) / 2 / TONES;

/** For each band, its energy in pure tones whose level falls with frequency as that of speech does. */
async function bandResponses(frontend: FrontendConfig): Promise<Float32Array[]> {
  // A sine and a cosine of each, whose energies add up to the same at any phase.
  const data = Float32Array.from({ length: 2 * TONES * TONE_SAMPLES }, (_, i) => {
    const clip = Math.floor(i / TONE_SAMPLES);
    const hertz = hertzOf(clip >> 1);
    const turns = (hertz * (i % TONE_SAMPLES)) / SAMPLE_RATE + (clip % 2) / 4;
    return Math.sin(2 * Math.PI * turns) / Math.hypot(1, hertz / KNEE_HERTZ);
  });
  const unnormalised = { ...frontend, rms: null, subtractMean: false };
  const session = new Compiled(({ x }) => ({ y: extractFeatures(x, unnormalised) }), {
    threads: 1,
  });
  const { y } = await session
    .run({ x: { shape: [2 * TONES, TONE_SAMPLES], data } })
    .finally(() => session.release());
  const [, mels, clips, frames] = y.shape;
  const base = KALDI_FRONTENDS[frontend.name] ? Math.E : 10 ** 0.1;
  const energy = (band: number, clip: number): number =>
    base ** y.data[(band * clips + clip) * frames + (frames >> 1)];
  return Array.from({ length: mels }, (_, band) =>
    Float32Array.from({ length: TONES }, (_, i) => energy(band, 2 * i) + energy(band, 2 * i + 1)),
  );
}

/**
 * The non-negative mix of `basis` that is nearest to each target, by multiplicative updates (Lee
 * and Seung, 2001).
 */
function nonNegativeLeastSquares(targets: Float32Array[], basis: Float32Array[]): number[] {
  const gram = basis.map((a) => Float32Array.from(basis, (b) => dot(a, b)));
  return targets.flatMap((target) => {
    const projections = basis.map((part) => dot(part, target));
    let mix = Float32Array.from(projections, (value, j) => value / gram[j][j]);
    for (let round = 0; round < FITTING_ROUNDS; round++)
      mix = mix.map((weight, j, all) => (weight * projections[j]) / dot(gram[j], all));
    return [...mix];
  });
}

const LOBES = 4;
const sinc = (x: number): number => (x === 0 ? 1 : Math.sin(Math.PI * x) / (Math.PI * x));

/**
 * For a Kaldi filterbank that differs only in its band edges. A mix of energies would fill the
 * valleys between harmonics, so amplitudes are interpolated with a Lanczos kernel.
 */
function bandInterpolator(options: KaldiOptions): (bands: tf.Tensor) => tf.Tensor {
  const { mels } = SHERPA;
  const [modelStep, sherpaStep] = [options, SHERPA_FEATURES].map((each) =>
    bandStep(each, mels, SAMPLE_RATE / 2),
  );
  const matrixOf = (kernel: (distance: number) => number): tf.Tensor => {
    const rows = Array.from({ length: mels }, (_, band) => {
      const position = Math.min(mels - 1, ((band + 1) * modelStep) / sherpaStep - 1);
      const row = Float32Array.from({ length: mels }, (_, other) =>
        kernel(Math.abs(position - other)),
      );
      return scaled(row, 1 / (mels * mean(row)));
    });
    return tf.tensor(concatenate(rows), [mels, mels, 1]);
  };
  return (bands) => {
    const logs = tf.add(tf.mul(bands, 0.5), Math.log(options.gain / SHERPA_FEATURES.gain));
    const interpolated = correlate(
      tf.exp(logs),
      matrixOf((x) => (x < LOBES ? sinc(x) * sinc(x / LOBES) : 0)),
    );
    // Beside a strong harmonic the Lanczos kernel can give a negative amplitude.
    const floor = tf.mul(
      tf.exp(
        correlate(
          logs,
          matrixOf((x) => Math.max(0, 1 - x)),
        ),
      ),
      0.5,
    );
    return tf.log(tf.maximum(tf.square(tf.maximum(interpolated, floor)), KALDI_FLOOR));
  };
}

/** From sherpa-onnx's features to the model's own. */
async function featureConverter(
  frontend: FrontendConfig,
  source: string,
): Promise<(bands: tf.Tensor) => tf.Tensor> {
  const { name, mels, hopSamples, melSampleRate, subtractMean } = frontend;
  const isHopMultiple = hopSamples % SHERPA.hopSamples === 0;
  if (name === 'kaldi' && isHopMultiple && mels === SHERPA.mels && melSampleRate === SAMPLE_RATE) {
    if (hopSamples > SHERPA.hopSamples)
      warn(
        `sherpa-onnx's frames lie 5 ms from this model's, so embeddings are close to voxmetric's but not the same; a model with a frontend.hopSamples of ${SHERPA.hopSamples} is exact`,
      );
    return (bands) => bands;
  }
  if (!['fbank', '3d-speaker', 'wespeaker'].includes(name) || !isHopMultiple || !subtractMean) {
    throw new InputError(
      `${source}: sherpa-onnx computes ${SHERPA.mels} Kaldi bands every ${SHERPA.hopSamples} samples, from which this model's ${name} features cannot be derived; train with --frontend kaldi`,
    );
  }
  warn(
    "sherpa-onnx computes Kaldi's filterbank, from which this model's own is estimated, so embeddings are close to voxmetric's but not the same; a model trained with --frontend kaldi is exact",
  );
  const kaldi = KALDI_FRONTENDS[name];
  if (kaldi && mels === SHERPA.mels && melSampleRate === SAMPLE_RATE)
    return bandInterpolator(kaldi);
  const mixes = nonNegativeLeastSquares(await bandResponses(frontend), await bandResponses(SHERPA));
  return (bands) => {
    const energy = correlate(tf.exp(bands), tf.tensor(mixes, [mels, SHERPA.mels, 1]));
    return name === 'fbank' ? decibels(energy) : tf.log(tf.maximum(energy, KALDI_FLOOR));
  };
}

/** The frames that a model with a longer hop takes. */
function subsampleFrames(bands: tf.Tensor, { hopSamples }: FrontendConfig): tf.Tensor {
  const [{ mels }, stride] = [SHERPA, hopSamples / SHERPA.hopSamples];
  if (stride === 1) return bands;
  return correlate(bands, tf.reshape(tf.eye(mels), [mels, mels, 1]), undefined, { stride });
}

/** From `feats` [batch, frames, 80] to `embs` [batch, size], with the metadata that it needs. */
export async function sherpaModel(
  { config, weights }: StoredWeights,
  source: string,
): Promise<{ graph: OnnxGraph; metadata: Record<string, string> }> {
  const convert = await featureConverter(config.frontend, source);

  const compute = ({ feats }: { feats: tf.Tensor }): Record<string, tf.Tensor> => {
    const bands = tf.expandDims(tf.transpose(feats, [2, 0, 1]), 0);
    const { embedding } = fromFeatures(
      { weight: ({ name, shape }) => tf.tensor(weights[name].data, shape) },
      config,
      meanNormalised(convert(subsampleFrames(bands, config.frontend)), config.frontend),
    );
    return { embs: embedding };
  };
  const feats = { shape: [2, 100, SHERPA.mels], free: ['batch', 'frames'] };
  return {
    graph: trace({ feats }, compute, { freeOutputAxes: ['batch'] }),
    metadata: {
      framework: 'wespeaker',
      language: 'unspecified',
      comment: 'exported by voxmetric',
      sample_rate: String(SAMPLE_RATE),
      output_dim: String(config.model.embeddingSize),
      normalize_samples: '0',
    },
  };
}
