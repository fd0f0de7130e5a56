// A replica in a process of its own, so that several devices work at once.
import type { NdArray } from '../../core/vectors.js';
import { forkRpc } from '../../host/rpc.js';
import type { Weights } from '../../models/weights.js';
import type { Value } from '../../runtime/session.js';
import type { NetworkInputs } from '../data/batch.js';
import type { ReplicaConfig, ReplicaFunctions } from './replica-process.js';
import type { Arrays, Replica } from './replica.js';

/** It takes and returns arrays in this process's memory only. */
export class RemoteReplica implements Replica {
  private readonly child = forkRpc<ReplicaFunctions>(
    'training/step/replica-process',
    'its process',
  );
  private readonly ready: Promise<void>;

  constructor(
    private readonly config: ReplicaConfig,
    frozen: Weights,
  ) {
    this.ready = this.child.call('init', config, frozen);
    this.ready.catch(() => undefined); // The first call throws it.
  }

  private async whenReady<Result>(call: () => Promise<Result>): Promise<Result> {
    return this.ready.then(call).catch((error: Error) => {
      const message = `the device ${this.config.options.device} failed: ${error.message}`;
      throw new (error.constructor as ErrorConstructor)(message);
    });
  }

  embed(parameters: Value, chunks: NetworkInputs[]): Promise<Arrays[]> {
    return this.whenReady(() => this.child.call('embed', parameters as NdArray, chunks));
  }

  backpropagate(dOutputs: NdArray[], sum?: Value): Promise<Value> {
    return this.whenReady(() => this.child.call('backpropagate', dOutputs, sum as NdArray));
  }

  release(): Promise<void> {
    return this.child.stop('the replica was released');
  }
}
