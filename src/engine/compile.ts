import type * as tf from '@tensorflow/tfjs';
import { mapValues } from '../core/collections.js';
import type { NdArray } from '../core/vectors.js';
import { encodeOnnx } from '../formats/onnx.js';
import { type EngineOptions, Program } from './program.js';
import { trace } from './tracer.js';

type Tensors = Record<string, tf.Tensor>;

/** ONNX gives every value one name, so an output cannot share that of an input. */
const OUTPUT_PREFIX = 'out.';

const renamed = <T>(
  record: Record<string, T>,
  rename: (key: string) => string,
): Record<string, T> =>
  Object.fromEntries(Object.entries(record).map(([key, value]) => [rename(key), value]));

/** A tfjs function that runs on ONNX Runtime. It is traced at the shapes of its first call. */
export class Compiled {
  private program?: Program;

  constructor(
    private readonly compute: (inputs: Tensors) => Tensors,
    private readonly options: EngineOptions = {},
  ) {}

  async run(inputs: Record<string, NdArray>): Promise<Record<string, NdArray>> {
    if (!this.program) {
      const shapes = mapValues(inputs, ({ shape }) => ({ shape }));
      const graph = trace(shapes, (tensors) =>
        renamed(this.compute(tensors), (key) => OUTPUT_PREFIX + key),
      );
      // ONNX Runtime works back from the outputs, and follows the input that is listed last first.
      // That would put off every weight gradient, and keep its activations, until the very end.
      const nodes = graph.nodes.toReversed();
      this.program = await Program.load(encodeOnnx({ ...graph, nodes }), { ...this.options, sharesCores: true });
    }
    return renamed(await this.program.run(inputs), (key) => key.slice(OUTPUT_PREFIX.length));
  }

  async release(): Promise<void> {
    await this.program?.release();
  }
}
