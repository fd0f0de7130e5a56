// A replica in a process of its own, so that several devices work at once.
import { forkRpc, type RpcChild } from '../../host/rpc.js';
import type { Weights } from '../../models/weights.js';
import type { ReplicaConfig, ReplicaFunctions } from './replica-process.js';

export class RemoteReplica {
  readonly device: string;
  readonly ready: Promise<void>;
  private readonly child = forkRpc<ReplicaFunctions>(
    'training/step/replica-process',
    'its process',
  );

  constructor(config: ReplicaConfig, frozen: Weights) {
    this.device = config.options.device;
    this.ready = this.call('init', config, frozen);
    this.ready.catch(() => undefined); // The first call throws it.
  }

  readonly call: RpcChild<ReplicaFunctions>['call'] = async (name, ...args): Promise<never> => {
    await this.ready;
    return (this.child.call(name, ...args) as Promise<never>).catch((error: Error) => {
      const message = `the device ${this.device} failed: ${error.message}`;
      throw new (error.constructor as ErrorConstructor)(message);
    });
  };

  release(): Promise<void> {
    return this.child.stop('the replica was released');
  }
}
