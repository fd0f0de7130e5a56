// Waveform to features, inside the graph, so that training, inference and export share them.
import * as tf from '@tensorflow/tfjs';
import {
  KALDI_FLOOR,
  KALDI_FRONTENDS,
  kaldiBasis,
  kaldiEdges,
  kaldiFilters,
  type KaldiOptions,
} from '../../audio/dsp/kaldi.js';
import { melFilters } from '../../audio/dsp/mel.js';
import { CHANNELS, correlate, TIME, timePadding } from '../../nn/convolution.js';
import { count, positive } from '../../formats/text/settings.js';
import type { FrontendConfig } from '../../inference/model-config.js';
import { defineFrontend, type Frontend } from './frontend.js';

const WINDOW = 400;
const BINS = WINDOW / 2 + 1;
const FLOOR_DECIBELS = 80;

function weights(
  outputs: number,
  inputs: number,
  at: (row: number, column: number) => number,
): tf.Tensor {
  const values = Float32Array.from({ length: outputs * inputs }, (_, i) =>
    at(Math.floor(i / inputs), i % inputs),
  );
  return tf.tensor(values, [outputs, inputs, 1]);
}

/** The short-time Fourier transform, as a strided convolution with windowed cosines and sines. */
function framePower(padded: tf.Tensor, basis: tf.Tensor, stride: number): tf.Tensor {
  const spectrum = correlate(padded, basis, undefined, { stride });
  const [real, imaginary] = tf.split(tf.square(spectrum), 2, CHANNELS);
  return tf.add(real, imaginary);
}

function powerSpectrum(signal: tf.Tensor, { name, hopSamples }: FrontendConfig): tf.Tensor {
  const alpha = name === 'fbank' ? 0.54 : 0.5; // Hamming or Hann
  const basis = weights(2 * BINS, WINDOW, (row, n) => {
    const phase = (2 * Math.PI * n) / WINDOW;
    const wave = row < BINS ? Math.cos(phase * row) : Math.sin(phase * (row - BINS));
    return wave * (alpha - (1 - alpha) * Math.cos(phase));
  });
  const edges = timePadding(WINDOW / 2);
  const padded = name === 'fbank' ? tf.pad(signal, edges) : tf.mirrorPad(signal, edges, 'reflect');
  return framePower(padded, tf.reshape(basis, [-1, 1, WINDOW]), hopSamples);
}

function withMirroredEdges(signal: tf.Tensor, hopSamples: number): tf.Tensor {
  const start = (x: tf.Tensor, samples: number): tf.Tensor =>
    tf.slice(x, [0, 0, 0, 0], [-1, -1, -1, samples]);
  const [before, after] = kaldiEdges(hopSamples);
  return tf.concat(
    [tf.reverse(start(signal, before), TIME), signal, start(tf.reverse(signal, TIME), after)],
    TIME,
  );
}

function kaldiLogMels(signal: tf.Tensor, config: FrontendConfig, options: KaldiOptions): tf.Tensor {
  const padded = options.snipEdges ? signal : withMirroredEdges(signal, config.hopSamples);
  const [basis, filters] = [
    kaldiBasis(options),
    kaldiFilters(options, config.mels, config.melSampleRate / 2),
  ].map(({ data, shape }) => tf.tensor(data, shape));
  const energy = correlate(framePower(padded, basis, config.hopSamples), filters);
  return tf.log(tf.maximum(energy, KALDI_FLOOR));
}

export function decibels(energy: tf.Tensor): tf.Tensor {
  const level = tf.mul(tf.log(tf.maximum(energy, 1e-10)), 10 / Math.LN10);
  const peak = tf.max(tf.max(level, TIME, true), CHANNELS, true);
  return tf.maximum(level, tf.sub(peak, FLOOR_DECIBELS));
}

function cepstrum(energy: tf.Tensor, { mels, mfccs }: FrontendConfig): tf.Tensor {
  const dct = weights(
    mfccs,
    mels,
    (k, n) => Math.sqrt((k === 0 ? 1 : 2) / mels) * Math.cos((Math.PI * (n + 0.5) * k) / mels),
  );
  return correlate(tf.log(tf.add(energy, 1e-6)), dct);
}

/** Scales each signal, which lies along the last axis, to the front end's RMS level. */
export function rmsNormalised(signal: tf.Tensor, { rms }: FrontendConfig): tf.Tensor {
  if (rms === null) return signal;
  return tf.mul(signal, tf.div(rms, tf.sqrt(tf.add(tf.mean(tf.square(signal), -1, true), 1e-20))));
}

export const meanNormalised = (features: tf.Tensor, { subtractMean }: FrontendConfig): tf.Tensor =>
  subtractMean ? tf.sub(features, tf.mean(features, TIME, true)) : features;

/** [clips, samples] to [1, features, clips, frames], for the front ends that have no weights. */
export function extractFeatures(waveform: tf.Tensor, config: FrontendConfig): tf.Tensor {
  const signal = rmsNormalised(tf.expandDims(tf.expandDims(waveform, 0), 0), config);
  const kaldi = KALDI_FRONTENDS[config.name];
  if (kaldi) return meanNormalised(kaldiLogMels(signal, config, kaldi), config);
  const isFbank = config.name === 'fbank';
  const filters = melFilters({
    mels: config.mels,
    bins: BINS,
    nyquist: config.melSampleRate / 2,
    symmetric: isFbank,
  });
  const energy = correlate(
    powerSpectrum(signal, config),
    weights(config.mels, BINS, (mel, bin) => filters[mel][bin]),
  );
  return meanNormalised(isFbank ? decibels(energy) : cepstrum(energy, config), config);
}

export const HOP_SAMPLES = count.min(40).max(400);
export const MELS = count.max(256);

export const fbank = defineFrontend({
  name: 'fbank',
  description: "SpeechBrain's log-mel filterbank",
  extract: extractFeatures,
});

export const mfcc = defineFrontend({
  name: 'mfcc',
  description: "torchaudio's MFCC, on log mels",
  options: { mels: MELS.default(128), hopSamples: HOP_SAMPLES.default(200) },
  extract: extractFeatures,
});

export const kaldi = defineFrontend({
  name: 'kaldi',
  description: "Kaldi's filterbank, as sherpa-onnx computes it",
  // sherpa-onnx does not normalise the level.
  options: {
    rms: positive
      .nullable()
      .default(null)
      .transform(() => null),
  },
  extract: extractFeatures,
});

/** Neither toolkit normalises the level. */
const toolkit = (name: string, owner: string): Frontend =>
  defineFrontend({
    name,
    description: `Kaldi's filterbank, as ${owner} computes it`,
    options: { rms: positive.nullable().default(null) },
    extract: extractFeatures,
  });

export const toolkitFrontends = [
  toolkit('3d-speaker', '3D-Speaker'),
  toolkit('wespeaker', 'WeSpeaker'),
];
