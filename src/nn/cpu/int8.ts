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

/**
 * ONNX Runtime adds to 256 columns of a product at a time. Where those lie scattered in a large result,
 * that takes as long as the arithmetic with VNNI, so such a product is made in blocks of columns.
 */
const BLOCKS = { minColumns: 128, maxColumns: 256, minRows: 1_024 };

/** The columns in a block: all of them if the product is small, or if they do not divide. */
function blockWidth(rows: number, columns: number): number {
  if (rows < BLOCKS.minRows) return columns;
  for (let width = BLOCKS.maxColumns; width >= BLOCKS.minColumns; width--)
    if (columns % width === 0) return width;
  return columns;
}

/** From [first, second, length] to [second, first, length]. Unlike Transpose, Gather uses every thread. */
function swapped(graph: GraphBuilder, x: string, [first, second, length]: number[]): string {
  const order = graph.once(`swap ${first} ${second}`, () => {
    const rows = Int32Array.from(
      { length: first * second },
      (_, i) => (i % first) * second + Math.floor(i / first),
    );
    return graph.constant('int32', [second, first], rows);
  });
  return graph.node('Gather', [reshaped(graph, x, [-1, length]), order]);
}

/** The integer sums of a convolution with an unsigned `filter`. */
function convolved(
  graph: GraphBuilder,
  [x, [, inputs, clips, frames]]: Shaped,
  [filter, [outputs, , , taps]]: Shaped,
  geometry: Geometry,
): string {
  const isProduct = taps === 1 && geometry.strides[1] === 1 && geometry.pads[1] === 0;
  const width = blockWidth(outputs, clips * frames);
  const count = (clips * frames) / width;
  if (!isProduct || graph.isFree(x) || count === 1)
    return graph.node('ConvInteger', [x, filter, '', unsignedZero(graph)], geometry);
  const blocks = graph.node('MatMulInteger', [
    reshaped(graph, filter, [outputs, inputs]),
    swapped(graph, x, [inputs, count, width]),
    unsignedZero(graph),
  ]);
  const rows = swapped(graph, blocks, [count, outputs, width]);
  return reshaped(graph, rows, [1, outputs, clips, frames]);
}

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
  const sums = convolved(graph, [input.integers, x[1]], [filter.integers, shape], geometry);
  const [zeros, ones] = [0, 1].map((value) => filled(graph, shape[0], value));
  const terms = [asFloats(graph, sums), filter.scales, bias ?? zeros];
  // BatchNormalization scales and shifts in one pass.
  return graph.node('BatchNormalization', [...terms, zeros, ones], { epsilon: { float: 0 } });
}

/** [out, in], from a gradient [1, out, clips, frames] and an input [1, in, clips, frames]. */
export function integerWeightGradient(graph: GraphBuilder, dy: Shaped, x: Shaped): string {
  const [gradient, input] = [quantised(graph, dy, 1, 'signed'), quantised(graph, x, 1, 'unsigned')];
  const [outputs, inputs] = [dy[1][1], x[1][1]];
  const width = blockWidth(inputs, outputs);
  const transposed = (blocks: string): string =>
    graph.node('Transpose', [blocks], { perm: [0, 2, 1] });
  const product = graph.node('MatMulInteger', [
    reshaped(graph, input.integers, [inputs, -1]),
    transposed(reshaped(graph, gradient.integers, [outputs / width, width, -1])),
    unsignedZero(graph),
  ]);
  const sums = reshaped(graph, transposed(asFloats(graph, product)), [outputs, inputs]);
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
