// A copy of the network on one device, which embeds chunks of a batch and backpropagates them.
import type { NdArray } from '../../core/vectors.js';
import { Compiled, type CompileOptions } from '../../nn/compile.js';
import { dispose, type Value } from '../../runtime/session.js';
import type { NetworkInputs } from '../data/batch.js';
import {
  backpropagateChunk,
  type BackwardInputs,
  type ChunkInputs,
  embedChunk,
  type Setup,
} from './step.js';

export type Arrays = Record<string, NdArray>;

export class LocalReplica {
  readonly device: string;
  private readonly forward: Compiled<never, ChunkInputs>;
  private readonly backward: Compiled<'gradient', BackwardInputs>;
  private inputs: (NetworkInputs & { parameters: Value })[] = [];

  constructor(setup: Setup, options: CompileOptions) {
    this.device = options.device ?? 'cpu';
    this.forward = new Compiled((inputs) => embedChunk(setup, inputs), options);
    this.backward = new Compiled((inputs) => backpropagateChunk(setup, inputs), options, [
      'gradient',
    ]);
  }

  /** The `outputs` and `batchStatistics` of each chunk. */
  async embed(parameters: Value, chunks: NetworkInputs[]): Promise<Arrays[]> {
    this.inputs = chunks.map((chunk) => ({ ...chunk, parameters }));
    const results: Arrays[] = [];
    for (const inputs of this.inputs) results.push(await this.forward.run(inputs));
    return results;
  }

  /**
   * The gradient through the chunks that were embedded last, added to `start`, which it consumes
   * unless it is to be kept. Always having a sum to add to means one session, and so the memory of one.
   */
  async backpropagate(dOutputs: NdArray[], start: Value, keepsStart = false): Promise<Value> {
    let sum = start;
    for (const [i, inputs] of this.inputs.entries()) {
      const { gradient } = await this.backward.run({ ...inputs, dOutputs: dOutputs[i], sum });
      if (!(keepsStart && sum === start)) dispose([sum]);
      sum = gradient;
    }
    return sum;
  }

  async release(): Promise<void> {
    await Promise.all([this.forward.release(), this.backward.release()]);
  }
}
