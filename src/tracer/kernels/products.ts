// Matrix products, and tfjs's channels-last convolutions and pools.
import * as tf from '@tensorflow/tfjs';
import { InputError } from '../../core/errors.js';
import type { Kernel, Value } from './kernel.js';

export type WindowAttributes = tf.Conv2DAttrs & Partial<tf.MaxPoolAttrs>;

/** The window geometry of a convolution with `filter`, or of a pool, over `shape`. */
export function windowsOf(
  shape: number[],
  filter: number[] | undefined,
  { strides, dilations = 1, pad, dataFormat, dimRoundingMode, filterSize = 1 }: WindowAttributes,
): tf.backend_util.Conv2DInfo {
  if (dataFormat === 'NCHW') throw new InputError('only channels-last convolutions can be traced');
  const [input, weights] = [shape, filter] as [number, number, number, number][];
  return filter
    ? tf.backend_util.computeConv2DInfo(input, weights, strides, dilations, pad, dimRoundingMode)
    : tf.backend_util.computePool2DInfo(input, filterSize, strides, 1, pad, dimRoundingMode);
}

const windowed =
  (op: string, isDepthwise = false): Kernel =>
  (graph, [x, filter], given) => {
    const attributes = given as unknown as WindowAttributes;
    const info = windowsOf(x.shape, filter?.shape, attributes);
    const { top, left, bottom, right } = info.padInfo;
    const strides = [info.strideHeight, info.strideWidth];
    const transposed = (name: string, ...perm: number[]): string =>
      graph.node('Transpose', [name], { perm });
    const inputs = [transposed(x.name, 0, 3, 1, 2)];
    const window = [info.filterHeight, info.filterWidth];
    if (filter) {
      const grouped = isDepthwise
        ? graph.node('Reshape', [filter.name, graph.integers([...window, 1, -1])])
        : filter.name;
      inputs.push(transposed(grouped, 3, 2, 0, 1));
    }
    const y = graph.node(op, inputs, {
      kernel_shape: window,
      strides,
      // With a stride, how much "same" pads depends on the length.
      ...(attributes.pad === 'same' && Math.max(...strides) > 1
        ? { auto_pad: 'SAME_UPPER' }
        : { pads: [top, left, bottom, right] }),
      ...(filter && {
        dilations: [info.dilationHeight, info.dilationWidth],
        group: isDepthwise ? info.inChannels : 1,
      }),
    });
    const channels = info.outChannels * (isDepthwise ? info.inChannels : 1);
    return { ...x, name: transposed(y, 0, 2, 3, 1), shape: info.outShape.with(3, channels) };
  };

export const PRODUCTS: Record<string, Kernel> = {
  BatchMatMul: (graph, [a, b], { transposeA, transposeB }) => {
    const batchShape = tf.backend_util.assertAndGetBroadcastShape(
      a.shape.slice(0, -2),
      b.shape.slice(0, -2),
    );
    const [transA, transB] = [Number(transposeA), Number(transposeB)];
    const shape = [
      ...batchShape,
      a.shape[a.shape.length - 2 + transA],
      b.shape[b.shape.length - 1 - transB],
    ];
    if (batchShape.length === 0)
      return { ...a, shape, name: graph.node('Gemm', [a.name, b.name], { transA, transB }) };
    const transposed = ({ name, shape: { length } }: Value, isTransposed: boolean): string =>
      isTransposed
        ? graph.node('Transpose', [name], {
            perm: [...Array(length - 2).keys(), length - 1, length - 2],
          })
        : name;
    return {
      ...a,
      shape,
      name: graph.node('MatMul', [transposed(a, transposeA), transposed(b, transposeB)]),
    };
  },
  Conv2D: windowed('Conv'),
  DepthwiseConv2dNative: windowed('Conv', true),
  MaxPool: windowed('MaxPool'),
  AvgPool: windowed('AveragePool'),
};
