// NCCL's collective operations on tensors, for the processes of one machine.
import type { DeviceTensor, Value } from '../../runtime/session.js';
import { type DeviceSum, loadCuda, type Nccl } from './cuda.js';

/** Each works in place on a vector on the GPU, and returns when all ranks have done it. */
export type Collectives = Record<'allReduce' | 'broadcast', (value: Value) => void>;

const cudaOf = (device: string): ReturnType<typeof loadCuda> =>
  loadCuda(Number(device.split(':')[1]));

/** What all ranks join with. Undefined where there is no NCCL. */
export const createNcclId = (device: string): number[] | undefined =>
  cudaOf(device).nccl?.createId();

export function joinNccl(device: string, id: number[], rank: number, size: number): Collectives {
  const cuda = cudaOf(device);
  const { allReduce, broadcast } = (cuda.nccl as Nccl).join(id, rank, size);
  const onTensor =
    (call: DeviceSum) =>
    (value: Value): void => {
      call((value as DeviceTensor).tensor.address as bigint, value.shape[0]);
      cuda.synchronize();
    };
  return { allReduce: onTensor(allReduce), broadcast: onTensor(broadcast) };
}
