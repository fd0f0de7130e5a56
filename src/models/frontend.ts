// Waveform to features, inside the graph, so that training, inference and export share them.
import * as tf from '@tensorflow/tfjs';
import { melFilters } from '../audio/mel.js';
import { CHANNELS, correlate, TIME, timePadding } from '../engine/convolution.js';
import type { FrontendConfig } from './config.js';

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
function powerSpectrum(signal: tf.Tensor, { name, hopSamples }: FrontendConfig): tf.Tensor {
  const pedestal = name === 'fbank' ? 0.54 : 0.5; // Hamming or Hann
  const basis = weights(2 * BINS, WINDOW, (row, n) => {
    const turn = (2 * Math.PI * n) / WINDOW;
    const wave = row < BINS ? Math.cos(turn * row) : Math.sin(turn * (row - BINS));
    return wave * (pedestal - (1 - pedestal) * Math.cos(turn));
  });
  const edges = timePadding(WINDOW / 2);
  const padded = name === 'fbank' ? tf.pad(signal, edges) : tf.mirrorPad(signal, edges, 'reflect');
  const spectrum = correlate(padded, tf.reshape(basis, [-1, 1, WINDOW]), undefined, {
    stride: hopSamples,
  });
  const [real, imaginary] = tf.split(tf.square(spectrum), 2, CHANNELS);
  return tf.add(real, imaginary);
}

function decibels(energy: tf.Tensor): tf.Tensor {
  const level = tf.mul(tf.log(tf.maximum(energy, 1e-10)), 10 / Math.LN10);
  const loudest = tf.max(tf.max(level, TIME, true), CHANNELS, true);
  return tf.maximum(level, tf.sub(loudest, FLOOR_DECIBELS));
}

function cepstrum(energy: tf.Tensor, { mels, mfccs }: FrontendConfig): tf.Tensor {
  const dct = weights(
    mfccs,
    mels,
    (k, n) => Math.sqrt((k === 0 ? 1 : 2) / mels) * Math.cos((Math.PI * (n + 0.5) * k) / mels),
  );
  return correlate(tf.log(tf.add(energy, 1e-6)), dct);
}

/** [clips, samples] to [1, features, clips, frames]. */
export function extractFeatures(waveform: tf.Tensor, config: FrontendConfig): tf.Tensor {
  let signal = tf.expandDims(tf.expandDims(waveform, 0), 0);
  if (config.rms !== null) {
    const level = tf.sqrt(tf.add(tf.mean(tf.square(signal), TIME, true), 1e-20));
    signal = tf.mul(signal, tf.div(config.rms, level));
  }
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
  const features = isFbank ? decibels(energy) : cepstrum(energy, config);
  return config.subtractMean ? tf.sub(features, tf.mean(features, TIME, true)) : features;
}
