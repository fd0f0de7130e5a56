// Sums a gradient over the ranks: on the GPUs if all can, by NCCL or a CUDA-aware MPI, and else in host memory.
import { messageOf } from '../../core/errors.js';
import { note, warn } from '../../core/log.js';
import { runtime } from '../../host/engine/runtime.js';
import { type DeviceTensor, dispose, download, type Value, vector } from '../../runtime/session.js';
import { type Cuda, type DeviceSum, loadCuda } from './cuda.js';
import type { ProcessGroup } from './process-group.js';

/** It consumes the rank's own gradient. */
export type GradientSum = (gradient: Value) => Promise<Value>;

const TRIAL_LENGTH = 2 ** 16;

/** Also a barrier, which does not spin. */
const holdsForAll = async (group: ProcessGroup, condition: unknown): Promise<boolean> =>
  (await group.allGather(Float32Array.of(condition ? 1 : 0))).every(([each]) => each === 1);

function attempt<T>(what: string, action: () => T): T | undefined {
  try {
    return action();
  } catch (error) {
    warn(`${what} cannot sum the gradients (${messageOf(error)})`);
    return undefined;
  }
}

/** All ranks come to the same answer. */
async function chooseDeviceSum(
  group: ProcessGroup,
  { nccl }: Cuda,
): Promise<[name: string, sum: DeviceSum] | undefined> {
  if (await holdsForAll(group, nccl)) {
    const made = group.rank === 0 ? attempt('NCCL', () => nccl?.createId()) : undefined;
    const id = await group.broadcastObject(made);
    const sum = id && attempt('NCCL', () => nccl?.join(id, group.rank, group.worldSize).allReduce);
    if (await holdsForAll(group, sum)) return ['NCCL', sum as DeviceSum];
  }
  const { allReduceOnGpu } = group;
  return (await holdsForAll(group, allReduceOnGpu))
    ? ['MPI', allReduceOnGpu as DeviceSum]
    : undefined;
}

/** Throws unless known numbers come to their sum. */
async function tryOut(sum: GradientSum, group: ProcessGroup, device: string): Promise<void> {
  const { rank, worldSize } = group;
  const own = Float32Array.from({ length: TRIAL_LENGTH }, (_, i) => (i % 251) * (rank + 1));
  const total = await sum(await runtime.upload(vector(own), device));
  const { data } = await download(total);
  dispose([total]);
  if (data.some((value, i) => value !== ((i % 251) * worldSize * (worldSize + 1)) / 2))
    throw new Error(`a trial sum over the GPUs came out wrong on rank ${rank}`);
}

/** Every rank must call this, whatever its device. */
export async function createGradientSum(group: ProcessGroup, device = 'cpu'): Promise<GradientSum> {
  const [kind, index] = device.split(':');
  const cuda = kind === 'cuda' ? attempt('CUDA', () => loadCuda(Number(index))) : undefined;
  const chosen = (await holdsForAll(group, cuda)) && (await chooseDeviceSum(group, cuda as Cuda));
  if (kind === 'cuda')
    note(
      chosen
        ? `gradients are summed on the GPUs by ${chosen[0]}`
        : 'gradients are summed in host memory; NCCL or a CUDA-aware MPI on every rank would be quicker',
    );
  if (!chosen || !cuda)
    return async (gradient) => {
      const { data } = await download(gradient);
      dispose([gradient]);
      return vector(await group.allReduce(data));
    };
  const sum: GradientSum = async (gradient) => {
    await holdsForAll(group, true);
    chosen[1]((gradient as DeviceTensor).tensor.address as bigint, gradient.shape[0]);
    cuda.synchronize();
    return gradient;
  };
  await tryOut(sum, group, device);
  return sum;
}
