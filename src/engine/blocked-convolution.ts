// ONNX Runtime's direct convolution, on channels that are laid out in blocks of one CPU vector. Its
// optimiser turns to that for constant weights alone, so a training graph has to ask for it. These
// operators are the engine's own and depend on the CPU: no stored graph may have them.
import { type Attribute, encodeOnnx } from '../formats/onnx/onnx.js';
import { GraphBuilder } from './graph.js';
import { Program } from './program.js';
import { runtime } from './runtime.js';

const DOMAIN = 'com.microsoft.nchwc';
const BLOCKS = [16, 8];

/** Whether a filter of this shape can be cut into such blocks. */
export const fitsBlock = ([outputs, inputs]: number[], block?: number): block is number =>
  block !== undefined && outputs % block === 0 && inputs % block === 0;

/** As ONNX's Conv with one group. */
export function blockedConvolution(
  graph: GraphBuilder,
  [x, weight, ...bias]: string[],
  weightShape: number[],
  attributes: Record<string, Attribute>,
  block: number,
): string {
  const [outputs, inputs, height, width] = weightShape;
  const reshaped = (name: string, shape: number[]): string =>
    graph.node('Reshape', [name, graph.integers(shape)]);
  const inBlocks = (name: string): string => graph.node(`${DOMAIN}.ReorderInput`, [name]);
  // The filter's order is [out / block, in / block, taps, in % block, out % block].
  const byTap =
    height * width === 1
      ? weight
      : graph.node('Transpose', [reshaped(weight, [-1, block, height * width])], {
          perm: [0, 2, 1],
        });
  const filter = inBlocks(reshaped(byTap, [1, outputs, 1, inputs * height * width]));
  const y = graph.node(`${DOMAIN}.Conv`, [inBlocks(x), reshaped(filter, weightShape), ...bias], {
    ...attributes,
    kernel_shape: [height, width],
  });
  return graph.node(`${DOMAIN}.ReorderOutput`, [y], { channels: outputs });
}

/** Whether the engine has these operators, and with this block they give what its plain Conv does. */
async function agrees(block: number): Promise<boolean> {
  const shape = [2 * BLOCKS[0], 2 * BLOCKS[0], 3, 3];
  const size = shape.reduce((a, b) => a * b);
  const x = { shape, data: Float32Array.from({ length: size }, (_, i) => (i * i) % 7) };
  const graph = new GraphBuilder();
  const port = { type: 'float32' as const, shape };
  const same = { pads: [1, 1, 1, 1] };
  const model = graph.finish(
    [{ ...port, name: 'x' }],
    [
      { ...port, name: 'plain', value: graph.node('Conv', ['x', 'x'], same) },
      {
        ...port,
        name: 'blocked',
        value: blockedConvolution(graph, ['x', 'x'], shape, same, block),
      },
    ],
  );
  let program: Program | undefined;
  try {
    program = await Program.load(encodeOnnx(model), { threads: 1 });
    const { plain, blocked } = await program.run({ x });
    return plain.data.every((value, i) => value === blocked.data[i]);
  } catch {
    return false;
  } finally {
    await program?.release();
  }
}

async function findBlock(threads?: number): Promise<number | undefined> {
  if (!runtime(threads).isNative) return undefined;
  for (const block of BLOCKS) if (await agrees(block)) return block;
  return undefined;
}

let found: Promise<number | undefined> | undefined;

/** How many channels make a block on this CPU, if the engine has such a convolution for it. */
export const channelBlock = (threads?: number): Promise<number | undefined> =>
  (found ??= findBlock(threads));
