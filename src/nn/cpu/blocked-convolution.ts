// ONNX Runtime's direct (NCHWc) convolution, on channels that are laid out in blocks of one CPU vector. Its
// optimiser chooses it only for constant weights, so a training graph has to ask for it. These
// operators are the engine's own and depend on the CPU: no stored graph may have them.
import { type Attribute, encodeOnnx } from '../../graph/onnx.js';
import { GraphBuilder } from '../../graph/builder.js';
import { runtime } from '../../host/engine/runtime.js';
import type { Session } from '../../runtime/session.js';
import { loadEngine } from '../../host/engine/engine.js';

const DOMAIN = 'com.microsoft.nchwc';
const BLOCKS = [16, 8];

/** Whether a filter of this shape can be cut into such blocks. */
export const fitsBlock = ([outputs, inputs]: number[], block?: number): block is number =>
  block !== undefined && outputs % block === 0 && inputs % block === 0;

const reshaped = (graph: GraphBuilder, name: string, shape: number[]): string =>
  graph.node('Reshape', [name, graph.integers(shape)]);

/** As ONNX's Conv with one group and no bias. */
export function blockedConvolution(
  graph: GraphBuilder,
  [x, weight]: string[],
  weightShape: number[],
  attributes: Record<string, Attribute>,
  block: number,
): string {
  const [outputs, inputs, height, width] = weightShape;
  const inBlocks = (name: string): string => graph.node(`${DOMAIN}.ReorderInput`, [name]);
  // The filter's order is [out / block, in / block, taps, in % block, out % block].
  const byTap =
    height * width === 1
      ? weight
      : graph.node('Transpose', [reshaped(graph, weight, [-1, block, height * width])], {
          perm: [0, 2, 1],
        });
  const filter = inBlocks(reshaped(graph, byTap, [1, outputs, 1, inputs * height * width]));
  const y = graph.node(`${DOMAIN}.Conv`, [inBlocks(x), reshaped(graph, filter, weightShape)], {
    ...attributes,
    kernel_shape: [height, width],
  });
  return graph.node(`${DOMAIN}.ReorderOutput`, [y], { channels: outputs });
}

/**
 * x · scale + shift + any addend, for `rows` scales that each cover a run of whole blocks. The
 * depthwise kernel reads a block as that many channels, and is given the same scale for them all. So
 * nothing is reordered, and unlike ONNX's BatchNormalization it uses every thread.
 */
export function blockedAffine(
  graph: GraphBuilder,
  [x, scale, shift, ...addend]: string[],
  {
    leading,
    rows,
    shape,
    block,
  }: Record<'leading' | 'rows' | 'block', number> & { shape: number[] },
  relu = false,
): string {
  const channels = rows * block;
  const inBlocks = (name: string): string => reshaped(graph, name, [leading, channels, 1, -1]);
  const repeated = (name: string, to: number[]): string =>
    reshaped(
      graph,
      graph.node('Expand', [reshaped(graph, name, [rows, 1]), graph.integers([rows, block])]),
      to,
    );
  const y = graph.node(
    `${DOMAIN}.Conv`,
    [
      inBlocks(x),
      repeated(scale, [channels, 1, 1, 1]),
      repeated(shift, [channels]),
      ...addend.map(inBlocks),
    ],
    { group: channels, kernel_shape: [1, 1], ...(relu && { activation: 'Relu' }) },
  );
  return reshaped(graph, y, shape);
}

/** Whether the engine has these operators, and with this block they give what its plain ones do. */
async function matchesPlainOperators(block: number): Promise<boolean> {
  const rows = 2 * BLOCKS[0];
  const shape = [rows, rows, 4, 4];
  const integerArray = (sizes: number[]): { shape: number[]; data: Float32Array } => ({
    shape: sizes,
    data: new Float32Array(sizes.reduce((a, b) => a * b)).map((_, i) => ((i * i) % 7) - 2),
  });
  const inputs = { x: integerArray(shape), scale: integerArray([rows, 1, 1]) };
  const graph = new GraphBuilder();
  const same = { pads: [1, 1, 2, 2] };
  const scaled = graph.node('Add', [graph.node('Mul', ['x', 'scale']), 'scale']);
  const sizes = { leading: rows, rows, shape, block };
  const values = [
    graph.node('Conv', ['x', 'x'], same),
    blockedConvolution(graph, ['x', 'x'], shape, same, block),
    graph.node('Relu', [graph.node('Add', [scaled, 'x'])]),
    blockedAffine(graph, ['x', 'scale', 'scale', 'x'], sizes, true),
  ];
  const model = graph.finish(
    Object.entries(inputs).map(([name, { shape }]) => ({ type: 'float32', name, shape })),
    values.map((value, i) => ({ type: 'float32', name: `y${i}`, shape, value })),
  );
  let session: Session | undefined;
  try {
    session = await runtime.createSession(encodeOnnx(model), { threads: 1 });
    const outputs = await session.run(inputs);
    return [0, 2].every((plain) =>
      outputs[`y${plain}`].data.every((value, i) => value === outputs[`y${plain + 1}`].data[i]),
    );
  } catch {
    return false;
  } finally {
    await session?.release();
  }
}

async function findBlock(threads?: number): Promise<number | undefined> {
  if (!loadEngine(threads).native) return undefined;
  for (const block of BLOCKS) if (await matchesPlainOperators(block)) return block;
  return undefined;
}

let probed: Promise<number | undefined> | undefined;

/** How many channels make a block on this CPU, if the engine has such a convolution for it. */
export const channelBlock = (threads?: number): Promise<number | undefined> =>
  (probed ??= findBlock(threads));
