// The few calls of CUDA's driver and of NCCL that training on GPUs needs.
import { createRequire } from 'node:module';
import type Koffi from 'koffi';
import { koffiFile } from '../../host/engine/native-engine.js';

const [FLOAT32, SUM, ID_BYTES, COMPUTE_CAPABILITY_MAJOR] = [7, 0, 128, 75];

/** Sums `length` floats at an address on the GPU over all ranks, in place. */
export type DeviceSum = (address: bigint, length: number) => void;

export interface Nccl {
  /** What rank 0 makes, and all ranks join with. */
  createId(): number[];
  /** Waits for all the ranks. `broadcast` copies rank 0's floats over the others'. */
  join(id: number[], rank: number, worldSize: number): Record<'allReduce' | 'broadcast', DeviceSum>;
}

export interface Cuda {
  /** Waits for the GPU's work. */
  synchronize(): void;
  hasBf16(): boolean;
  nccl?: Nccl;
}

type Call = (...args: unknown[]) => void;

/** Both libraries return 0 for success. */
function caller(koffi: typeof Koffi, file: string): (name: string, types: unknown[]) => Call {
  const library = koffi.load(file);
  return (name, types) => {
    const call = library.func(name, 'int', types as string[]);
    return (...args) => {
      const code = call(...args);
      if (code !== 0) throw new Error(`${name} failed with the code ${code}`);
    };
  };
}

function loadNccl(koffi: typeof Koffi, file: string): Nccl {
  const declare = caller(koffi, file);
  const idType = koffi.struct({ bytes: koffi.array('uint8_t', ID_BYTES) });
  const getId = declare('ncclGetUniqueId', ['void *']);
  const initRank = declare('ncclCommInitRank', ['void *', 'int', idType, 'int']);
  const pointer = 'void *';
  const [allReduce, broadcast] = ['ncclAllReduce', 'ncclBroadcast'].map((name) =>
    declare(name, [pointer, pointer, 'size_t', 'int', 'int', pointer, pointer]),
  );
  return {
    createId: () => {
      const id = new Uint8Array(ID_BYTES);
      getId(id);
      return [...id];
    },
    join: (bytes, rank, worldSize) => {
      const communicator = new BigUint64Array(1);
      initRank(communicator, worldSize, { bytes }, rank);
      return {
        allReduce: (address, length) =>
          allReduce(address, address, length, FLOAT32, SUM, communicator[0], null),
        broadcast: (address, length) =>
          broadcast(address, address, length, FLOAT32, 0, communicator[0], null),
      };
    },
  };
}

/** Makes GPU `index` the calling thread's, in the context that ONNX Runtime uses. */
export function loadCuda(
  index: number,
  { driver = 'libcuda.so.1', nccl = 'libnccl.so.2' } = {},
): Cuda {
  const koffi = createRequire(import.meta.url)(koffiFile()) as typeof Koffi;
  const declare = caller(koffi, driver);
  const [device, context] = [new Int32Array(1), new BigUint64Array(1)];
  declare('cuInit', ['uint'])(0);
  declare('cuDeviceGet', ['void *', 'int'])(device, index);
  declare('cuDevicePrimaryCtxRetain', ['void *', 'int'])(context, device[0]);
  declare('cuCtxSetCurrent', ['void *'])(context[0]);
  const synchronize = declare('cuCtxSynchronize', []);
  const hasBf16 = (): boolean => {
    const major = new Int32Array(1);
    declare('cuDeviceGetAttribute', ['void *', 'int', 'int'])(
      major,
      COMPUTE_CAPABILITY_MAJOR,
      device[0],
    );
    return major[0] >= 8;
  };
  try {
    return { synchronize, hasBf16, nccl: loadNccl(koffi, nccl) };
  } catch {
    return { synchronize, hasBf16 };
  }
}
