// The replicas among which a batch is divided. The first is on the device that holds the state.
import { setImmediate } from 'node:timers/promises';
import { messageOf } from '../../core/errors.js';
import { note, warn } from '../../core/log.js';
import { addScaled, type NdArray } from '../../core/vectors.js';
import { runtime } from '../../host/engine/runtime.js';
import { dispose, download, type Value, vector } from '../../runtime/session.js';
import type { NetworkInputs } from '../data/batch.js';
import { type Collectives, createNcclId, joinNccl } from '../distributed/collectives.js';
import type { RemoteReplica } from './remote-replica.js';
import type { Arrays, LocalReplica } from './replica.js';

const TRIAL_LENGTH = 2 ** 16;

/** Weights and gradients pass between CUDA GPUs by NCCL where it is present, and else through host memory. */
export class ReplicaGroup {
  private nccl?: Promise<Collectives | undefined>;

  constructor(
    private readonly local: LocalReplica,
    private readonly remotes: RemoteReplica[] = [],
  ) {}

  get size(): number {
    return 1 + this.remotes.length;
  }

  /** `own` blocks this thread until all have made their call, so theirs must be on their way first. */
  private async together<T>(
    own: () => T,
    theirs: (remote: RemoteReplica, rank: number) => Promise<void>,
  ): Promise<T> {
    const others = Promise.all(this.remotes.map((remote, i) => theirs(remote, i + 1)));
    return (await Promise.all([setImmediate().then(own), others]))[0];
  }

  /** Throws unless known numbers come to their sum. */
  private async tryOut(nccl: Collectives): Promise<void> {
    const known = Float32Array.from({ length: TRIAL_LENGTH }, (_, i) => i % 251);
    const value = await runtime.upload(vector(known), this.local.device);
    try {
      await this.together(
        () => nccl.broadcast(value),
        (remote) => remote.call('broadcast', TRIAL_LENGTH),
      );
      await this.together(
        () => nccl.allReduce(value),
        (remote) => remote.call('allReduce', 'parameters'),
      );
      if ((await download(value)).data.some((sum, i) => sum !== this.size * known[i]))
        throw new Error('a trial sum came out wrong');
    } finally {
      dispose([value]);
    }
  }

  private async connect(): Promise<Collectives | undefined> {
    const devices = [this.local, ...this.remotes].map(({ device }) => device);
    if (this.size === 1 || !devices.every((device) => device.startsWith('cuda'))) return undefined;
    // A process that has failed would be waited for without end.
    await Promise.all(this.remotes.map((remote) => remote.ready));
    try {
      const id = createNcclId(devices[0]);
      if (id) {
        const nccl = await this.together(
          () => joinNccl(devices[0], id, 0, this.size),
          (remote, rank) => remote.call('join', id, rank, this.size),
        );
        await this.tryOut(nccl);
        note('gradients are summed on the GPUs by NCCL');
        return nccl;
      }
    } catch (error) {
      warn(`NCCL cannot sum the gradients (${messageOf(error)})`);
    }
    note('gradients are summed in host memory; NCCL would be quicker');
    return undefined;
  }

  private async share(parameters: Value): Promise<void> {
    const nccl = await (this.nccl ??= this.connect());
    if (nccl) {
      // A new or restored state is still in host memory.
      const held =
        'tensor' in parameters ? parameters : await runtime.upload(parameters, this.local.device);
      await this.together(
        () => nccl.broadcast(held),
        (remote) => remote.call('broadcast', held.shape[0]),
      );
      if (held !== parameters) dispose([held]);
    } else if (this.size > 1) {
      const array = await download(parameters);
      await Promise.all(this.remotes.map((remote) => remote.call('setParameters', array)));
    }
  }

  /** The `outputs` and `batchStatistics` of each replica's chunks, in their order. */
  async embed(parameters: Value, [own, ...theirs]: NetworkInputs[][]): Promise<Arrays[]> {
    await this.share(parameters);
    const results = await Promise.all([
      this.local.embed(parameters, own),
      ...this.remotes.map((remote, i) => remote.call('embed', theirs[i])),
    ]);
    return results.flat();
  }

  /** The gradient through all those chunks, added to `start`, which it consumes. */
  async backpropagate([own, ...theirs]: NdArray[][], start: Value): Promise<Value> {
    const [gradient] = await Promise.all([
      this.local.backpropagate(own, start),
      ...this.remotes.map((remote, i) => remote.call('backpropagate', theirs[i])),
    ]);
    const nccl = await this.nccl;
    if (nccl)
      await this.together(
        () => nccl.allReduce(gradient),
        (remote) => remote.call('allReduce', 'gradient'),
      );
    if (nccl || this.size === 1) return gradient;
    const [sum, ...others] = await Promise.all([
      download(gradient),
      ...this.remotes.map((remote) => remote.call('gradient')),
    ]);
    dispose([gradient]);
    for (const other of others) addScaled(sum.data, other.data);
    return sum;
  }

  async release(): Promise<void> {
    await Promise.all([this.local, ...this.remotes].map((replica) => replica.release()));
  }
}
