// Convolution over time.
//
// Activations everywhere have the shape [1, channels, clips, frames]. A channel is then one
// contiguous row, so a convolution and both its gradients are single wide matrix products, batch
// norm and pooling reduce along rows, and ONNX's Conv and BatchNormalization apply as they are.
import * as tf from '@tensorflow/tfjs';
import { InputError } from '../core/errors.js';
import { usesInt8 } from '../tracer/precision.js';
import { withGradient } from './gradients.js';
import { integerConvolution, integerWeightGradient, isWide, MAX_TERMS } from './cpu/int8.js';
import { fusedOp, tracedPrecision } from '../tracer/tracer.js';
import { toFp32 } from './mixed-precision.js';
import { sumPerChannel } from './sums.js';

export const CHANNELS = 1;
export const TIME = 3;

export const asRows = (x: tf.Tensor): tf.Tensor => tf.reshape(x, [x.shape[CHANNELS] as number, -1]);
export const perChannel = (values: tf.Tensor): tf.Tensor => tf.reshape(values, [1, -1, 1, 1]);

export const timePadding = (frames: number): [number, number][] => [
  [0, 0],
  [0, 0],
  [0, 0],
  [frames, frames],
];

const sliceTime = (x: tf.Tensor, start: number, frames: number): tf.Tensor =>
  tf.slice(x, [0, 0, 0, start], [-1, -1, -1, frames]);

interface Geometry {
  dilation?: number;
  stride?: number;
  /** Zeros added at each end. */
  padding?: number;
}

/** Cross-correlates with `weight` [out, in, taps]. It has no gradient; `convolve` does. */
export function correlate(
  x: tf.Tensor,
  weight: tf.Tensor,
  bias?: tf.Tensor,
  { dilation = 1, stride = 1, padding = 0 }: Geometry = {},
): tf.Tensor {
  const [outputs, inputs, taps] = weight.shape as number[];
  const [, channels, clips, length] = x.shape as number[];
  if (channels !== inputs) throw new Error(`cannot convolve [${x.shape}] with [${weight.shape}]`);
  const frames = Math.floor((length + 2 * padding - dilation * (taps - 1) - 1) / stride) + 1;
  const shape = [1, outputs, clips, frames];
  const geometry = {
    dilations: [1, dilation],
    strides: [1, stride],
    pads: [0, padding, 0, padding],
  };
  const filter = tf.reshape(weight, [outputs, inputs, 1, taps]);
  // The layers after pooling are cheap, and sensitive to quantisation.
  const useInt8 = usesInt8(tracedPrecision()) && frames > 1 && isWide(outputs, inputs, taps);
  return fusedOp(
    [x, filter, ...(bias ? [bias] : [])],
    [shape],
    (graph, names) => [
      useInt8
        ? integerConvolution(
            graph,
            [names[0], x.shape],
            [names[1], filter.shape],
            names[2],
            geometry,
          )
        : graph.node('Conv', names, geometry),
    ],
    () => {
      const positions = Int32Array.from(
        { length: taps * frames },
        (_, i) => Math.floor(i / frames) * dilation + (i % frames) * stride,
      );
      const windows = tf.gather(tf.pad(x, timePadding(padding)), positions, TIME);
      const columns = tf.transpose(
        tf.reshape(windows, [inputs, clips, taps, frames]),
        [0, 2, 1, 3],
      );
      const product = tf.matMul(
        tf.reshape(weight, [outputs, -1]),
        tf.reshape(columns, [inputs * taps, -1]),
      );
      return [tf.add(tf.reshape(product, shape), bias ? perChannel(bias) : 0)];
    },
  )[0];
}

const samePadding = (weight: tf.Tensor, dilation: number): number =>
  (dilation * ((weight.shape[2] as number) - 1)) / 2;

function reflect(x: tf.Tensor, frames: number): tf.Tensor {
  return frames === 0 ? x : tf.mirrorPad(x, timePadding(frames), 'reflect');
}

/** The gradient of `reflect`, without the matrix product that a general one needs. */
function foldReflection(dy: tf.Tensor, frames: number): tf.Tensor {
  const middle = (dy.shape[TIME] as number) - 4 * frames - 2;
  if (middle < 0)
    throw new InputError(
      `a crop has too few frames for this network, which needs ${2 * frames + 2}; raise batch.cropSeconds`,
    );
  const sizes = [frames, 1, frames, middle, frames, 1, frames];
  const [before, first, head, body, tail, last, after] = tf.split(dy, sizes, TIME);
  const folded = [
    tf.add(head, tf.reverse(before, TIME)),
    body,
    tf.add(tail, tf.reverse(after, TIME)),
  ];
  return tf.concat([first, ...folded, last], TIME);
}

/** A convolution that keeps the length by reflecting the ends. */
export function convolveForward(
  x: tf.Tensor,
  weight: tf.Tensor,
  bias: tf.Tensor,
  dilation: number,
): tf.Tensor {
  return correlate(reflect(x, samePadding(weight, dilation)), weight, bias, { dilation });
}

const flipped = (weight: tf.Tensor): tf.Tensor =>
  tf.transpose(weight.shape[2] === 1 ? weight : tf.reverse(weight, 2), [1, 0, 2]);

export function inputGradient(dy: tf.Tensor, weight: tf.Tensor, dilation: number): tf.Tensor {
  const frames = samePadding(weight, dilation);
  const dx = correlate(dy, flipped(weight), undefined, { dilation, padding: 2 * frames });
  return frames === 0 ? dx : foldReflection(dx, frames);
}

/** The gradient of one tap's weights: [out, in]. */
function tapGradient(dy: tf.Tensor, x: tf.Tensor): tf.Tensor {
  const [[, outputs, clips, frames], [, inputs]] = [dy.shape, x.shape] as number[][];
  const inFloats = (): tf.Tensor[] => [toFp32(tf.matMul(asRows(dy), asRows(x), false, true))];
  const fits = frames > 1 && clips * frames <= MAX_TERMS && isWide(outputs, inputs);
  if (tracedPrecision() !== 'int8' || !fits) return inFloats()[0];
  return fusedOp(
    [dy, x],
    [[outputs, inputs]],
    (graph, names) => [integerWeightGradient(graph, [names[0], dy.shape], [names[1], x.shape])],
    inFloats,
  )[0];
}

export function weightGradient(
  dy: tf.Tensor,
  x: tf.Tensor,
  weight: tf.Tensor,
  dilation: number,
): tf.Tensor {
  const taps = weight.shape[2] as number;
  const padding = samePadding(weight, dilation);
  const padded = reflect(x, padding);
  const perTap = Array.from({ length: taps }, (_, tap) => {
    const start = tap * dilation;
    const shifted = start === padding ? x : sliceTime(padded, start, x.shape[TIME] as number);
    return tf.expandDims(tapGradient(dy, shifted), 2);
  });
  return tf.concat(perTap, 2);
}

/** `convolveForward` with its gradient. */
export function convolve(
  x: tf.Tensor,
  weight: tf.Tensor,
  bias: tf.Tensor,
  dilation = 1,
): tf.Tensor {
  return withGradient([x, weight, bias], () => ({
    value: convolveForward(x, weight, bias, dilation),
    saved: [x, weight],
    backward: (dy, [x, weight]) => [
      inputGradient(dy, weight, dilation),
      weightGradient(dy, x, weight, dilation),
      sumPerChannel(dy),
    ],
  }));
}

/** A convolution without bias that keeps the length by adding zeros at the ends, with its gradient. */
export function convolveZeroPadded(x: tf.Tensor, weight: tf.Tensor, dilation = 1): tf.Tensor {
  const geometry = { dilation, padding: samePadding(weight, dilation) };
  return withGradient([x, weight], () => ({
    // The int8 export recognises the layers that it may rewrite by their bias.
    value: correlate(x, weight, tf.zeros([weight.shape[0]]), geometry),
    saved: [x, weight],
    backward: (dy, [x, weight]) => {
      // With the gradient's shifts stacked like channels, both gradients are single products.
      const [outputs, inputs, taps] = weight.shape as number[];
      const padded = tf.pad(dy, timePadding(geometry.padding));
      const shifts = tf.concat(
        Array.from({ length: taps }, (_, tap) =>
          sliceTime(padded, (taps - 1 - tap) * dilation, x.shape[TIME] as number),
        ),
        CHANNELS,
      );
      return [
        correlate(shifts, tf.reshape(tf.transpose(weight, [1, 2, 0]), [inputs, -1, 1])),
        tf.transpose(tf.reshape(tapGradient(shifts, x), [taps, outputs, inputs]), [1, 2, 0]),
      ];
    },
  }));
}
