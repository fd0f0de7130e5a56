// Large matrix multiplications in 8-bit integers. Weights and activations are stored in fp32.
//
// An activation or a gradient gets one scale for each channel. Where channels are summed over,
// their scales move into the weights, so one quantisation serves every product that uses the tensor.
import { ELEMENT_TYPES } from '../../graph/onnx.js';
import type { GraphBuilder } from '../../graph/builder.js';

/**
 * CPUs without VNNI add two products in 16 bits. With 7 bits in one factor that cannot overflow,
 * so every CPU computes the same.
 */
const RANGES = {
  signed: { max: 127, zero: 0, type: 'int8' },
  unsigned: { max: 63, zero: 64, type: 'uint8' },
  // The other way round, for where the unsigned factor has the outliers.
  narrowSigned: { max: 63, zero: 0, type: 'int8' },
  wideUnsigned: { max: 127, zero: 128, type: 'uint8' },
} as const;

/** Beyond so many terms, a sum could overflow 32 bits. */
export const MAX_TERMS = Math.floor(2 ** 31 / RANGES.signed.max / RANGES.unsigned.max);

/** Whether int8 gains: quantisation costs in proportion to a matrix's sides, and the product to its area. */
export const isWide = (outputs: number, channels: number, taps = 1): boolean =>
  channels >= 128 && (outputs * channels * taps) / (outputs + channels * taps) >= 192;

/** A value's name and shape. Only the size of the axis that is scaled is read. */
type Shaped = [name: string, shape: readonly number[]];

type Geometry = Record<'dilations' | 'strides' | 'pads', number[]>;

interface Quantised {
  integers: string;
  scales: string;
}

const reshaped = (graph: GraphBuilder, x: string, shape: number[]): string =>
  graph.node('Reshape', [x, graph.integers(shape)]);

const filled = (graph: GraphBuilder, size: number, value: number): string =>
  graph.constant('float32', [size], new Float32Array(size).fill(value));

const unsignedZero = (graph: GraphBuilder): string =>
  graph.constant('uint8', [], Uint8Array.of(RANGES.unsigned.zero));

/** The largest magnitude along `axes`, and never zero. */
function absMax(graph: GraphBuilder, x: string, axes: number[], keepdims = 0): string {
  const [high, low] = ['ReduceMax', 'ReduceMin'].map((op) =>
    graph.node(op, [x, graph.integers(axes)], { keepdims }),
  );
  return graph.node('Max', [high, graph.node('Neg', [low]), graph.scalar(1e-20)]);
}

/** Quantises with a scale for each index on `axis`: the first that is longer than one, or a matrix's columns. */
function quantised(
  graph: GraphBuilder,
  [x, shape]: Shaped,
  axis: number,
  range: keyof typeof RANGES,
): Quantised {
  const { max, zero, type } = RANGES[range];
  const size = shape[axis];
  const peak = graph.once(`absMax ${x}`, () =>
    axis === 0 || shape[0] === 1
      ? absMax(graph, reshaped(graph, x, [size, -1]), [1])
      : absMax(graph, x, [0]),
  );
  const scales = graph.node('Div', [peak, graph.scalar(max)]);
  const integers = graph.once(`${range} ${x}`, () => {
    const zeros = graph.constant(type, [size], new Uint8Array(size).fill(zero));
    return graph.node('QuantizeLinear', [x, scales, zeros], { axis });
  });
  return { integers, scales };
}

const asFloats = (graph: GraphBuilder, x: string): string =>
  graph.node('Cast', [x], { to: ELEMENT_TYPES.float32 });

/** As ONNX's Conv, of [1, in, clips, frames] with [out, in, 1, taps]. */
export function integerConvolution(
  graph: GraphBuilder,
  x: Shaped,
  [weight, shape]: Shaped,
  bias: string | undefined,
  geometry: Geometry,
): string {
  const input = quantised(graph, x, 1, 'signed');
  const scaled = graph.node('Mul', [weight, reshaped(graph, input.scales, [1, -1, 1, 1])]);
  const filter = quantised(graph, [scaled, shape], 0, 'unsigned');
  const sums = graph.node(
    'ConvInteger',
    [input.integers, filter.integers, '', unsignedZero(graph)],
    geometry,
  );
  const [zeros, ones] = [0, 1].map((value) => filled(graph, shape[0], value));
  const terms = [asFloats(graph, sums), filter.scales, bias ?? zeros];
  // BatchNormalization scales and shifts in one pass.
  return graph.node('BatchNormalization', [...terms, zeros, ones], { epsilon: { float: 0 } });
}

/** [out, in], from a gradient [1, out, clips, frames] and an input [1, in, clips, frames]. */
export function integerWeightGradient(graph: GraphBuilder, dy: Shaped, x: Shaped): string {
  const [gradient, input] = [quantised(graph, dy, 1, 'signed'), quantised(graph, x, 1, 'unsigned')];
  const [outputs, inputs] = [dy[1][1], x[1][1]];
  const transposed = (matrix: string): string =>
    graph.node('Transpose', [matrix], { perm: [1, 0] });
  const product = graph.node('MatMulInteger', [
    reshaped(graph, input.integers, [inputs, -1]),
    transposed(reshaped(graph, gradient.integers, [outputs, -1])),
    unsignedZero(graph),
  ]);
  const sums = transposed(asFloats(graph, product));
  const byRow = graph.node('Mul', [sums, reshaped(graph, gradient.scales, [-1, 1])]);
  return graph.node('Mul', [byRow, input.scales]);
}

/**
 * [..., in] times [in, out], with a scale for each row of `x`. The weights' quantisation does not
 * depend on `x`, so for frozen weights it is done once.
 */
export function integerProduct(graph: GraphBuilder, x: string, weight: Shaped): string {
  const { max, zero } = RANGES.wideUnsigned;
  const columns = quantised(graph, weight, 1, 'narrowSigned');
  const scales = graph.node('Div', [absMax(graph, x, [-1], 1), graph.scalar(max)]);
  const zeroPoint = graph.constant('uint8', [], Uint8Array.of(zero));
  const sums = graph.node('MatMulInteger', [
    graph.node('QuantizeLinear', [graph.node('Div', [x, scales]), graph.scalar(1), zeroPoint]),
    columns.integers,
    zeroPoint,
  ]);
  return graph.node('Mul', [graph.node('Mul', [asFloats(graph, sums), columns.scales]), scales]);
}
