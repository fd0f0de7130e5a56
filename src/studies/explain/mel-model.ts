// A model as a function of its log-mel spectrogram.
import * as tf from '@tensorflow/tfjs';
import { KALDI_FRONTENDS, LOWEST_HERTZ } from '../../audio/dsp/kaldi.js';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { InputError } from '../../core/errors.js';
import { mean, type NdArray, rowsOf } from '../../core/vectors.js';
import { Compiled } from '../../nn/compile.js';
import { asRows } from '../../nn/convolution.js';
import { chooseDevice } from '../../host/engine/devices.js';
import type { EngineOptions } from '../../runtime/session.js';
import type { FrontendConfig } from '../../inference/model-config.js';
import { extractFeatures } from '../../models/frontends/spectral.js';
import { FRONTENDS } from '../../models/frontends/table.js';
import { fromFeatures, type NetworkOutputs } from '../../models/network.js';
import type { ModelFile } from '../../node/model-file.js';
import { weightsOf } from './model-weights.js';

/** Longer audio is scored in windows, so it has no single spectrogram to explain. */
export const MAX_SECONDS = 60;

const SPECTRAL = ['fbank', 'mfcc', ...Object.keys(KALDI_FRONTENDS)];

const DECIBELS_PER_NEPER = 10 / Math.LN10;

/** Decibels, [mels, frames], less each band's mean if the model removes that. */
export interface Spectrogram extends NdArray {
  secondsPerFrame: number;
  /** The centre of each band. */
  hertz: number[];
}

export interface MelModel {
  engine: EngineOptions;
  spectrogram(waveform: Float32Array): Promise<Spectrogram>;
  /** Takes [1, mels, clips, frames]. */
  forward(logMels: tf.Tensor): NetworkOutputs;
}

/** The first `count` rows of the orthonormal cosine transform. */
function dctMatrix(count: number, mels: number): tf.Tensor {
  const values = Float32Array.from({ length: count * mels }, (_, i) => {
    const [row, band] = [Math.floor(i / mels), i % mels];
    return Math.cos((Math.PI * row * (band + 0.5)) / mels) / Math.sqrt(row ? mels / 2 : mels);
  });
  return tf.tensor(values, [count, mels]);
}

function logMelsOf(waveform: tf.Tensor, frontend: FrontendConfig): tf.Tensor {
  const { name, mels } = frontend;
  const features = asRows(extractFeatures(waveform, { ...frontend, mfccs: mels }));
  if (KALDI_FRONTENDS[name]) return tf.mul(features, DECIBELS_PER_NEPER);
  // With every coefficient kept, the cepstrum can be turned back into the bands.
  return name === 'mfcc'
    ? tf.mul(tf.matMul(dctMatrix(mels, mels), features, true), DECIBELS_PER_NEPER)
    : features;
}

function featuresOf(logMels: tf.Tensor, { name, mels, mfccs }: FrontendConfig): tf.Tensor {
  if (KALDI_FRONTENDS[name]) return tf.div(logMels, DECIBELS_PER_NEPER);
  if (name !== 'mfcc') return logMels;
  const cepstrum = tf.matMul(tf.div(dctMatrix(mfccs, mels), DECIBELS_PER_NEPER), asRows(logMels));
  return tf.reshape(cepstrum, logMels.shape.with(1, mfccs));
}

function bandCentres({ name, mels, melSampleRate }: FrontendConfig): number[] {
  const kaldi = KALDI_FRONTENDS[name];
  const [lowest, headroom] = kaldi ? [LOWEST_HERTZ, kaldi.headroomHertz] : [0, 0];
  const ratio = (700 + melSampleRate / 2 - headroom) / (700 + lowest);
  return Array.from(
    { length: mels },
    // The filters keep their places among the bins, whatever rate they were laid out for.
    (_, band) =>
      (SAMPLE_RATE / melSampleRate) * ((700 + lowest) * ratio ** ((band + 1) / (mels + 1)) - 700),
  );
}

export function melModel(file: ModelFile, { device = 'cpu', threads }: EngineOptions): MelModel {
  const kind = file.card.config?.frontend.name;
  if (kind && (!SPECTRAL.includes(kind) || FRONTENDS.fromPlugins([kind]).length > 0)) {
    throw new InputError(
      `${file.location}: cannot be explained: its ${kind} front end reads the waveform, and has no log-mel features`,
    );
  }
  const { config, weights } = weightsOf(file);
  const { frontend } = config;
  const engine = { device: chooseDevice(device), threads };
  const hertz = bandCentres(frontend);
  return {
    engine,
    spectrogram: async (data) => {
      const compiled = new Compiled(
        ({ waveform }) => ({ logMels: logMelsOf(waveform, frontend) }),
        engine,
      );
      const { logMels } = await compiled
        .run({ waveform: { shape: [1, data.length], data } })
        .finally(() => compiled.release());
      return { ...logMels, hertz, secondsPerFrame: frontend.hopSamples / SAMPLE_RATE };
    },
    forward: (logMels) =>
      fromFeatures(
        { weight: ({ name, shape }) => tf.tensor(weights[name].data, shape) },
        config,
        featuresOf(logMels, frontend),
      ),
  };
}

/** The clip's average spectrum in every frame: all zeros, if the model removes the mean. */
export function averageSpectrum({ shape, data }: NdArray): NdArray {
  const flat = new Float32Array(data.length);
  for (const [band, row] of rowsOf(data, shape[1]).entries())
    flat.fill(mean(row), band * row.length, (band + 1) * row.length);
  return { shape, data: flat };
}
