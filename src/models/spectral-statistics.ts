// Statistics of a fine spectrogram, for a fitted spoof head. Mel filters blur the harmonics, and
// recent generators give themselves away in how those move from frame to frame.
import * as tf from '@tensorflow/tfjs';
import { CHANNELS, correlate, TIME } from '../nn/convolution.js';
import { statistics } from '../nn/pooling.js';

const [WINDOW, HOP] = [512, 128];
export const SPECTRAL_BINS = WINDOW / 2 + 1;

/** The mean of the log spectrum, its deviation, and the mean change of the cepstrum. */
export const SPECTRAL_GROUPS = 3;

function kernel(shape: number[], at: (row: number, column: number) => number): tf.Tensor {
  const columns = shape[1] * shape[2];
  const values = Float32Array.from({ length: shape[0] * columns }, (_, i) =>
    at(Math.floor(i / columns), i % columns),
  );
  return tf.tensor(values, shape);
}

const logOf = (x: tf.Tensor, floor: number): tf.Tensor => tf.log(tf.add(x, floor));

/** [clips, samples] to [1, groups · bins, clips, 1]. The level does not change it. */
export function spectralStatistics(waveform: tf.Tensor): tf.Tensor {
  const signal = tf.expandDims(tf.expandDims(waveform, 0), 0);
  const level = tf.sqrt(tf.add(tf.mean(tf.square(signal), TIME, true), 1e-20));
  const fourier = kernel([2 * SPECTRAL_BINS, 1, WINDOW], (row, n) => {
    const phase = (2 * Math.PI * n) / WINDOW;
    const wave = (row < SPECTRAL_BINS ? Math.cos : Math.sin)(phase * (row % SPECTRAL_BINS));
    return 0.1 * wave * (0.5 - 0.5 * Math.cos(phase));
  });
  const spectrum = correlate(tf.div(signal, level), fourier, undefined, { stride: HOP });
  const [real, imaginary] = tf.split(tf.square(spectrum), 2, CHANNELS);
  const logPower = logOf(tf.add(real, imaginary), 1e-6);
  // One convolution takes the cosine transform of the difference between two frames.
  const cepstralChange = kernel([SPECTRAL_BINS, SPECTRAL_BINS, 2], (quefrency, i) => {
    const bin = i >> 1;
    const weight = (bin % (SPECTRAL_BINS - 1) === 0 ? 1 : 2) / WINDOW;
    return (i % 2 ? weight : -weight) * Math.cos((2 * Math.PI * quefrency * bin) / WINDOW);
  });
  const change = tf.mean(tf.abs(correlate(logPower, cepstralChange)), TIME, true);
  const [mean, deviation] = tf.split(statistics(logPower), 2, CHANNELS);
  return tf.concat([mean, logOf(deviation, 1e-4), logOf(change, 1e-4)], CHANNELS);
}
