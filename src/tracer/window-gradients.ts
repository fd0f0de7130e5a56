// Gradients of tfjs's channels-last convolutions and pools, worked out for one tap of the window at a
// time. tfjs's own need kernels of their own, and refuse dilation.
import * as tf from '@tensorflow/tfjs';
import { type WindowAttributes, windowsOf } from './kernels/products.js';

type Windows = tf.backend_util.Conv2DInfo;

function padded(x: tf.Tensor, { padInfo }: Windows, value: number): tf.Tensor {
  const { top, bottom, left, right } = padInfo;
  return tf.pad(
    x,
    [
      [0, 0],
      [top, bottom],
      [left, right],
      [0, 0],
    ],
    value,
  );
}

const offsetsOf = (windows: Windows): number[][] =>
  Array.from({ length: windows.filterHeight * windows.filterWidth }, (_, tap) => [
    Math.floor(tap / windows.filterWidth) * windows.dilationHeight,
    (tap % windows.filterWidth) * windows.dilationWidth,
  ]);

/** What each tap sees of `x`, whose padding holds `padValue`. */
function taps(x: tf.Tensor, windows: Windows, padValue = 0): tf.Tensor[] {
  const input = padded(x, windows, padValue);
  const { strideHeight, strideWidth, outHeight, outWidth } = windows;
  return offsetsOf(windows).map(([row, column]) =>
    tf.stridedSlice(
      input,
      [0, row, column, 0],
      [
        x.shape[0],
        row + (outHeight - 1) * strideHeight + 1,
        column + (outWidth - 1) * strideWidth + 1,
        x.shape[3] as number,
      ],
      [1, strideHeight, strideWidth, 1],
    ),
  );
}

/** The gradient of `taps`. */
function scatterTaps(dTaps: tf.Tensor[], windows: Windows): tf.Tensor {
  const { inShape, padInfo, strideHeight, strideWidth, outHeight, outWidth } = windows;
  const [clips, rows, columns, channels] = inShape;
  const parts = offsetsOf(windows).map(([row, column], tap) => {
    const spaced = tf.pad(tf.reshape(dTaps[tap], [clips, outHeight, 1, outWidth, 1, channels]), [
      [0, 0],
      [0, 0],
      [0, strideHeight - 1],
      [0, 0],
      [0, strideWidth - 1],
      [0, 0],
    ]);
    const placed = tf.pad(tf.reshape(spaced, [clips, outHeight * strideHeight, -1, channels]), [
      [0, 0],
      [row, Math.max(0, padInfo.top + rows - row - outHeight * strideHeight)],
      [column, Math.max(0, padInfo.left + columns - column - outWidth * strideWidth)],
      [0, 0],
    ]);
    return tf.slice(placed, [0, padInfo.top, padInfo.left, 0], inShape);
  });
  return parts.reduce((sum, part) => tf.add(sum, part));
}

type Gradients = Record<string, () => tf.Tensor>;

const convolution =
  (isDepthwise: boolean) =>
  (dy: tf.Tensor, [x, filter]: tf.Tensor[], attributes: WindowAttributes): Gradients => {
    const windows = windowsOf(x.shape, filter.shape, attributes);
    const [, , inputs, outputs] = filter.shape as number[];
    const rows = tf.reshape(dy, isDepthwise ? [-1, inputs, outputs] : [-1, outputs]);
    const toInput = (weight: tf.Tensor): tf.Tensor =>
      isDepthwise ? tf.sum(tf.mul(rows, weight), 2) : tf.matMul(rows, weight, false, true);
    const toWeight = (tap: tf.Tensor): tf.Tensor =>
      isDepthwise
        ? tf.sum(tf.mul(rows, tf.reshape(tap, [-1, inputs, 1])), 0)
        : tf.matMul(tf.reshape(tap, [-1, inputs]), rows, true);
    return {
      x: () =>
        scatterTaps(tf.unstack(tf.reshape(filter, [-1, inputs, outputs])).map(toInput), windows),
      filter: () => tf.reshape(tf.concat(taps(x, windows).map(toWeight)), filter.shape),
    };
  };

export const WINDOW_GRADIENTS = {
  Conv2D: convolution(false),
  DepthwiseConv2dNative: convolution(true),

  AvgPool(dy: tf.Tensor, [x]: tf.Tensor[], attributes: WindowAttributes): Gradients {
    const windows = windowsOf(x.shape, undefined, attributes);
    const inside = taps(tf.ones([1, windows.inHeight, windows.inWidth, 1]), windows);
    const perTap = tf.div(dy, tf.addN(inside));
    return {
      x: () =>
        scatterTaps(
          inside.map(() => perTap),
          windows,
        ),
    };
  },

  MaxPool(dy: tf.Tensor, [x, y]: tf.Tensor[], attributes: WindowAttributes): Gradients {
    const windows = windowsOf(x.shape, undefined, attributes);
    // In a tie, the first maximum gets the whole gradient.
    let remaining = dy;
    const dTaps = taps(x, windows, -Infinity).map((tap) => {
      const taken = tf.mul(remaining, tf.cast(tf.equal(tap, y), 'float32'));
      remaining = tf.sub(remaining, taken);
      return taken;
    });
    return { x: () => scatterTaps(dTaps, windows) };
  },
};
