// The processes that mpirun or srun started for one run. All of them must make the same calls in turn.
import { createHash } from 'node:crypto';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { InputError } from '../../core/errors.js';
import { loadMpi, type Mpi } from './mpi.js';

export interface Team {
  rank: number;
  size: number;
  /** The same among the processes on this machine. */
  local: { rank: number; size: number };
  /** Each one's values, by rank. All must give as many. */
  gather(own: Float32Array): Promise<Float32Array[]>;
  sum(own: Float32Array): Promise<Float32Array>;
  /** The first one's values. All must give as many. */
  adopt(own: Float32Array): Promise<Float32Array>;
  /** What the first one gave, through JSON. */
  share<T>(value?: T): Promise<T>;
}

/** Only the main thread calls MPI. */
const FUNNELED = 1;
const NAME_BYTES = 256;

class MpiTeam implements Team {
  readonly rank: number;
  readonly size: number;
  readonly local: Team['local'];

  constructor(private readonly mpi: Mpi) {
    const { call, handles } = mpi;
    const answer = new Int32Array(1);
    call('Init_thread', null, null, FUNNELED, answer);
    [this.rank, this.size] = (['Comm_rank', 'Comm_size'] as const).map((name) => {
      call(name, handles.world, answer);
      return answer[0];
    });
    // The others would wait for ever for a process that has failed.
    process.once('exit', (code) =>
      code === 0 ? call('Finalize') : call('Abort', handles.world, code),
    );
    const hosts = this.gatherText(hostname());
    const isHere = (host: string): boolean => host === hosts[this.rank];
    this.local = {
      rank: hosts.slice(0, this.rank).filter(isHere).length,
      size: hosts.filter(isHere).length,
    };
  }

  private gatherBytes(own: ArrayBufferView): ArrayBuffer[] {
    const { call, handles } = this.mpi;
    const { byteLength: length } = own;
    const all = new Uint8Array(length * this.size);
    call('Allgather', own, length, handles.byte, all, length, handles.byte, handles.world);
    return Array.from({ length: this.size }, (_, rank) =>
      all.buffer.slice(rank * length, (rank + 1) * length),
    );
  }

  gatherText(text: string): string[] {
    const own = Buffer.alloc(NAME_BYTES);
    own.write(text);
    return this.gatherBytes(own).map((bytes) => Buffer.from(bytes).toString());
  }

  /** MPI's blocking calls spin, which would take a core from whoever is validating or decoding. */
  private async meet(): Promise<void> {
    const { call, handles } = this.mpi;
    const [request, isDone, status] = [new BigInt64Array(1), new Int32Array(1), new Uint8Array(64)];
    call('Ibarrier', handles.world, request);
    const started = performance.now();
    for (call('Test', request, isDone, status); !isDone[0]; call('Test', request, isDone, status))
      if (performance.now() - started > 1) await sleep(1);
  }

  private broadcast<T extends ArrayBufferView>(data: T): T {
    const { call, handles } = this.mpi;
    call('Bcast', data, data.byteLength, handles.byte, 0, handles.world);
    return data;
  }

  async gather(own: Float32Array): Promise<Float32Array[]> {
    await this.meet();
    return this.gatherBytes(own).map((bytes) => new Float32Array(bytes));
  }

  async sum(own: Float32Array): Promise<Float32Array> {
    const { call, handles } = this.mpi;
    const total = new Float32Array(own.length);
    await this.meet();
    call('Allreduce', own, total, own.length, handles.float, handles.sum, handles.world);
    return total;
  }

  async adopt(own: Float32Array): Promise<Float32Array> {
    await this.meet();
    return this.broadcast(own.slice());
  }

  async share<T>(value?: T): Promise<T> {
    await this.meet();
    const own = Buffer.from(JSON.stringify([value]));
    const [length] = this.broadcast(Int32Array.of(own.length));
    return JSON.parse(
      this.broadcast(this.rank === 0 ? own : Buffer.alloc(length)).toString(),
    )[0] as T;
  }
}

/** MPI starts once in a process. */
let started: MpiTeam | undefined;

/** Undefined unless a launcher started several processes, and all were given the same `task`. */
export function joinTeam(
  task: string,
  env: Record<string, string | undefined> = process.env,
): Team | undefined {
  const launched = Number(
    env.OMPI_COMM_WORLD_SIZE ?? env.PMI_SIZE ?? env.SLURM_STEP_NUM_TASKS ?? 1,
  );
  if (!(launched > 1) || env.VOXMETRIC_MPI === 'off') return undefined;
  const team = (started ??= new MpiTeam(loadMpi(env)));
  if (team.size !== launched)
    throw new InputError(
      `${launched} processes were started, but MPI knows of ${team.size}; use the launcher of the same MPI, or srun --mpi=pmix`,
    );
  const tasks = team.gatherText(createHash('sha1').update(task).digest('hex'));
  return tasks.every((each) => each === tasks[0]) ? team : undefined;
}
