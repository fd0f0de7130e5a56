// The processes that mpirun or srun started for one run. All must make the same calls in the same order.
import { createHash } from 'node:crypto';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { InputError } from '../../core/errors.js';
import { loadMpi, type Mpi } from './mpi.js';

export interface ProcessGroup {
  rank: number;
  worldSize: number;
  /** The rank and the number of processes on this machine. */
  local: { rank: number; worldSize: number };
  /** Every rank's values, in the order of the ranks. All must pass the same length. */
  allGather(values: Float32Array): Promise<Float32Array[]>;
  /** The elementwise sum over the ranks. */
  allReduce(values: Float32Array): Promise<Float32Array>;
  /** The same for floats in a GPU's memory, in place. Only a CUDA-aware MPI has it. */
  allReduceOnGpu?: (address: bigint, length: number) => void;
  /** Rank 0's values. All must pass the same length. */
  broadcast(values: Float32Array): Promise<Float32Array>;
  /** Rank 0's value, sent as JSON. */
  broadcastObject<T>(value?: T): Promise<T>;
}

/** Only the main thread calls MPI. */
const FUNNELED = 1;
const NAME_BYTES = 256;

class MpiProcessGroup implements ProcessGroup {
  readonly rank: number;
  readonly worldSize: number;
  readonly local: ProcessGroup['local'];
  readonly allReduceOnGpu?: ProcessGroup['allReduceOnGpu'];

  constructor(private readonly mpi: Mpi) {
    const { call, handles } = mpi;
    const result = new Int32Array(1);
    call('Init_thread', null, null, FUNNELED, result);
    [this.rank, this.worldSize] = (['Comm_rank', 'Comm_size'] as const).map((name) => {
      call(name, handles.world, result);
      return result[0];
    });
    // Without an abort, the other ranks would wait for ever for one that has failed.
    process.once('exit', (code) =>
      code === 0 ? call('Finalize') : call('Abort', handles.world, code),
    );
    if (mpi.isCudaAware()) {
      const { inPlace, float, sum, world } = handles;
      this.allReduceOnGpu = (address, length) =>
        call('Allreduce', inPlace, address, length, float, sum, world);
    }
    const hosts = this.allGatherText(hostname());
    const isLocal = (host: string): boolean => host === hosts[this.rank];
    this.local = {
      rank: hosts.slice(0, this.rank).filter(isLocal).length,
      worldSize: hosts.filter(isLocal).length,
    };
  }

  private allGatherBytes(values: ArrayBufferView): ArrayBuffer[] {
    const { call, handles } = this.mpi;
    const { byteLength: length } = values;
    const all = new Uint8Array(length * this.worldSize);
    call('Allgather', values, length, handles.byte, all, length, handles.byte, handles.world);
    return Array.from({ length: this.worldSize }, (_, rank) =>
      all.buffer.slice(rank * length, (rank + 1) * length),
    );
  }

  allGatherText(text: string): string[] {
    const values = Buffer.alloc(NAME_BYTES);
    values.write(text);
    return this.allGatherBytes(values).map((bytes) => Buffer.from(bytes).toString());
  }

  /** MPI's blocking calls spin, which would take a core from validation or decoding. */
  private async barrier(): Promise<void> {
    const { call, handles } = this.mpi;
    const [request, isDone, status] = [new BigInt64Array(1), new Int32Array(1), new Uint8Array(64)];
    call('Ibarrier', handles.world, request);
    const started = performance.now();
    for (call('Test', request, isDone, status); !isDone[0]; call('Test', request, isDone, status))
      if (performance.now() - started > 1) await sleep(1);
  }

  private broadcastBytes<T extends ArrayBufferView>(data: T): T {
    const { call, handles } = this.mpi;
    call('Bcast', data, data.byteLength, handles.byte, 0, handles.world);
    return data;
  }

  async allGather(values: Float32Array): Promise<Float32Array[]> {
    await this.barrier();
    return this.allGatherBytes(values).map((bytes) => new Float32Array(bytes));
  }

  async allReduce(values: Float32Array): Promise<Float32Array> {
    const { call, handles } = this.mpi;
    const total = new Float32Array(values.length);
    await this.barrier();
    call('Allreduce', values, total, values.length, handles.float, handles.sum, handles.world);
    return total;
  }

  async broadcast(values: Float32Array): Promise<Float32Array> {
    await this.barrier();
    return this.broadcastBytes(values.slice());
  }

  async broadcastObject<T>(value?: T): Promise<T> {
    await this.barrier();
    const values = Buffer.from(JSON.stringify([value]));
    const [length] = this.broadcastBytes(Int32Array.of(values.length));
    return JSON.parse(
      this.broadcastBytes(this.rank === 0 ? values : Buffer.alloc(length)).toString(),
    )[0] as T;
  }
}

/** MPI starts once in a process. */
let world: MpiProcessGroup | undefined;

/** Undefined unless a launcher started several processes, and all were given the same `task`. */
export function initProcessGroup(
  task: string,
  env: Record<string, string | undefined> = process.env,
): ProcessGroup | undefined {
  const launched = Number(
    env.OMPI_COMM_WORLD_SIZE ?? env.PMI_SIZE ?? env.SLURM_STEP_NUM_TASKS ?? 1,
  );
  if (!(launched > 1) || env.VOXMETRIC_MPI === 'off') return undefined;
  const group = (world ??= new MpiProcessGroup(loadMpi(env)));
  if (group.worldSize !== launched)
    throw new InputError(
      `${launched} processes were started, but MPI knows of ${group.worldSize}; use the launcher of the same MPI, or srun --mpi=pmix`,
    );
  const tasks = group.allGatherText(createHash('sha1').update(task).digest('hex'));
  return tasks.every((each) => each === tasks[0]) ? group : undefined;
}
