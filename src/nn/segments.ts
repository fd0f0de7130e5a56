// Segment pooling, as products with a matrix that the graph builds for any length.
import * as tf from '@tensorflow/tfjs';
import { TIME } from './convolution.js';
import { detached, withGradient } from './gradients.js';
import { cast } from '../tracer/kernels/kernel.js';
import { fusedOp } from '../tracer/tracer.js';

/** [frames, segments], with a one where a frame of `x` lies in a segment. The last may be short. */
export function segmentMatrix(x: tf.Tensor, size: number): tf.Tensor {
  const frames = x.shape[TIME] as number;
  const count = Math.ceil(frames / size);
  const fixed = (): Float32Array =>
    Float32Array.from({ length: frames * count }, (_, i) =>
      Number(Math.floor(i / count / size) === i % count),
    );
  return detached(
    () =>
      fusedOp(
        [x],
        [[frames, count]],
        (graph, [name]) => {
          if (!graph.isFree(name)) return [graph.constant('float32', [frames, count], fixed())];
          const length = cast(
            graph,
            graph.node('Squeeze', [graph.node('Shape', [name], { start: TIME })]),
            'float32',
          );
          const [frameIndices, starts] = [1, size].map((step) =>
            graph.node('Range', [graph.scalar(0), length, graph.scalar(step)]),
          );
          const offsets = graph.node('Sub', [
            graph.node('Unsqueeze', [frameIndices, graph.integers([1])]),
            starts,
          ]);
          const distance = graph.node('Abs', [
            graph.node('Sub', [offsets, graph.scalar((size - 1) / 2)]),
          ]);
          return [cast(graph, graph.node('Less', [distance, graph.scalar(size / 2)]), 'float32')];
        },
        () => [tf.tensor(fixed(), [frames, count])],
      )[0],
  );
}

/** Multiplies the last axis of `x` by a matrix, which gets no gradient. */
export function matMulOverTime(x: tf.Tensor, matrix: tf.Tensor): tf.Tensor {
  const times = (y: tf.Tensor, factor: tf.Tensor): tf.Tensor => {
    const shape = y.shape.with(TIME, factor.shape[1] as number);
    return fusedOp(
      [y, factor],
      [shape],
      (graph, names) => [graph.node('MatMul', names)],
      () => [tf.reshape(tf.matMul(tf.reshape(y, [-1, factor.shape[0]]), factor), shape)],
    )[0];
  };
  return withGradient([x], () => ({
    value: times(x, matrix),
    saved: [matrix],
    backward: (dy, [matrix]) => [times(dy, tf.transpose(matrix))],
  }));
}
