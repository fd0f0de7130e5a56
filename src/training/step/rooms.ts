// Reverberation as a part of the step. The Fourier transform is two matrix products, which every
// device has (the four-step algorithm; Bailey, 1990).
import * as tf from '@tensorflow/tfjs';
import { indicator } from '../../nn/gradients.js';

/** The real part, and the imaginary one. */
type Complex = [tf.Tensor, tf.Tensor];

/** exp(sign · 2πi · row · column / period), for a square of that side. */
function rootsOfUnity(side: number, period: number, sign: number): Complex {
  const part = (wave: (angle: number) => number): tf.Tensor =>
    tf.tensor(
      Float32Array.from({ length: side * side }, (_, i) =>
        wave((sign * 2 * Math.PI * Math.floor(i / side) * (i % side)) / period),
      ),
      [side, side],
    );
  return [part(Math.cos), part(Math.sin)];
}

type Multiply = (a: tf.Tensor, b: tf.Tensor) => tf.Tensor;

const product = (times: Multiply, [a, b]: Complex, [c, d]: Complex): Complex => [
  tf.sub(times(a, c), times(b, d)),
  tf.add(times(a, d), times(b, c)),
];

/**
 * Convolves each row of `waveform` with that of `responses`, and keeps its length. A row whose
 * response is all zeros stays exactly as it is.
 */
export function reverberated(waveform: tf.Tensor, responses: tf.Tensor): tf.Tensor {
  const [clips, samples] = waveform.shape;
  const side = Math.ceil(Math.sqrt(samples + (responses.shape[1] as number)));
  // A signal is folded into a square, and the squares are held as [rows, clips, columns].
  const shape = [side, clips, side];
  const overRows: Multiply = (x, matrix) =>
    tf.reshape(tf.matMul(matrix, tf.reshape(x, [side, -1])), shape);
  const overColumns: Multiply = (x, matrix) =>
    tf.reshape(tf.matMul(tf.reshape(x, [-1, side]), matrix), shape);
  const twiddled = (x: Complex, factors: Complex): Complex =>
    product((each, factor) => tf.mul(each, tf.expandDims(factor, 1)), x, factors);
  const [[forward, twiddles], [inverse, inverseTwiddles]] = [-1, 1].map((sign) =>
    [side, side * side].map((period) => rootsOfUnity(side, period, sign)),
  );

  function spectrumOf(signals: tf.Tensor): Complex {
    const padded = tf.pad(signals, [
      [0, 0],
      [0, side * side - (signals.shape[1] as number)],
    ]);
    const folded = tf.transpose(tf.reshape(padded, [clips, side, side]), [1, 0, 2]);
    const halfway = forward.map((part) => overRows(folded, part)) as Complex;
    return product(overColumns, twiddled(halfway, twiddles), forward);
  }

  const spectrum = product(tf.mul, spectrumOf(waveform), spectrumOf(responses));
  const [real, imaginary] = twiddled(product(overColumns, spectrum, inverse), inverseTwiddles);
  const folded = tf.sub(overRows(real, inverse[0]), overRows(imaginary, inverse[1]));
  const unfolded = tf.reshape(tf.transpose(folded, [1, 0, 2]), [clips, -1]);
  const wet = tf.div(tf.slice(unfolded, [0, 0], [clips, samples]), side * side);
  const isDry = indicator(() => tf.equal(tf.sum(tf.abs(responses), 1, true), 0));
  return tf.add(wet, tf.mul(waveform, isDry));
}
