// A replica in a process of its own, so that several devices work at once.
import { type ChildProcess, fork } from 'node:child_process';
import { builtScript } from '../../host/built.js';
import type { NdArray } from '../../core/vectors.js';
import type { Value } from '../../runtime/session.js';
import type { Weights } from '../../models/weights.js';
import type { NetworkInputs } from '../data/batch.js';
import type { ReplicaOrder, Request } from './replica-process.js';
import type { Arrays, Replica } from './replica.js';

const PROGRAM = builtScript('training/step/replica-process');

/** It takes and returns arrays in this process's memory only. */
export class RemoteReplica implements Replica {
  private readonly child: ChildProcess;
  private readonly ended: Promise<{ fault: string }>;

  constructor(
    private readonly order: ReplicaOrder,
    frozen: Weights,
  ) {
    this.child = fork(PROGRAM, [JSON.stringify(order)], {
      serialization: 'advanced',
      execArgv: [],
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    });
    this.child.send(frozen, () => undefined);
    this.ended = new Promise((resolve) =>
      this.child.on('exit', (code, signal) =>
        resolve({ fault: `its process ended with ${signal ?? `exit code ${code}`}` }),
      ),
    );
  }

  private async ask<Result>(request: Request): Promise<Result> {
    // A send can only fail because the process has ended, which is reported below.
    this.child.send(request, () => undefined);
    const reply = await new Promise<{ result?: Result; fault?: string }>((resolve) => {
      const onExit = (): void => resolve(this.ended);
      if (!this.child.connected) return onExit();
      this.child.once('disconnect', onExit).once('message', (message: object) => {
        this.child.off('disconnect', onExit);
        resolve(message);
      });
    });
    if (reply.fault)
      throw new Error(`the device ${this.order.options.device} failed: ${reply.fault}`);
    return reply.result as Result;
  }

  embed(parameters: Value, chunks: NetworkInputs[]): Promise<Arrays[]> {
    return this.ask({ parameters: parameters as NdArray, chunks });
  }

  backpropagate(dOutputs: NdArray[], sum?: Value): Promise<Value> {
    return this.ask({ dOutputs, sum: sum as NdArray | undefined });
  }

  async release(): Promise<void> {
    this.child.kill();
    await this.ended;
  }
}
