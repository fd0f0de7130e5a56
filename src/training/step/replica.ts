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

export interface Replica {
  /** The `outputs` and `batchStatistics` statistics of each chunk. */
  embed(parameters: Value, chunks: NetworkInputs[]): Promise<Arrays[]>;
  /** The gradient through the chunks that were embedded last, added to `sum`, which it consumes. */
  backpropagate(dOutputs: NdArray[], sum?: Value): Promise<Value>;
  release(): Promise<void>;
}

export class LocalReplica implements Replica {
  private readonly forward: Compiled<never, ChunkInputs>;
  private readonly backward: Compiled<'gradient', BackwardInputs>;
  private inputs: (NetworkInputs & { parameters: Value })[] = [];

  constructor(setup: Setup, options: CompileOptions) {
    this.forward = new Compiled((inputs) => embedChunk(setup, inputs), options);
    this.backward = new Compiled((inputs) => backpropagateChunk(setup, inputs), options, [
      'gradient',
    ]);
  }

  async embed(parameters: Value, chunks: NetworkInputs[]): Promise<Arrays[]> {
    this.inputs = chunks.map((chunk) => ({ ...chunk, parameters }));
    const results: Arrays[] = [];
    for (const inputs of this.inputs) results.push(await this.forward.run(inputs));
    return results;
  }

  async backpropagate(dOutputs: NdArray[], start?: Value): Promise<Value> {
    const { shape } = this.inputs[0].parameters;
    // Always having a sum to add to means one session, and so the memory of one.
    let sum = start ?? { shape, data: new Float32Array(shape[0]) };
    for (const [i, inputs] of this.inputs.entries()) {
      const { gradient } = await this.backward.run({ ...inputs, dOutputs: dOutputs[i], sum });
      dispose([sum]);
      sum = gradient;
    }
    return sum;
  }

  async release(): Promise<void> {
    await Promise.all([this.forward.release(), this.backward.release()]);
  }
}
