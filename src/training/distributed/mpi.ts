// The few calls of MPI that training needs, in whichever library the machine has.
import { createRequire } from 'node:module';
import { mapValues } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { causeOf } from '../../host/engine/cause.js';
import { commandName, koffiFile } from '../../host/engine/native-engine.js';

/** Open MPI's, then those with MPICH's interface: its own, Intel's and Cray's. */
const LIBRARIES = {
  open: ['libmpi.so.40', 'libmpi.so', 'libmpi.dylib'],
  mpich: ['libmpi.so.12', 'libmpich.so.12', 'libmpi_cray.so', 'libmpi.so', 'libmpi.dylib'],
};

/** Homebrew's folder on Apple silicon, which the loader does not search. */
const HOMEBREW = '/opt/homebrew/lib/libmpi.dylib';

/** Open MPI's handles are the addresses of these; MPICH's are these numbers. */
const HANDLES = {
  world: ['ompi_mpi_comm_world', 0x44000000],
  float: ['ompi_mpi_float', 0x4c00040a],
  byte: ['ompi_mpi_byte', 0x4c00010d],
  sum: ['ompi_mpi_op_sum', 0x58000003],
} as const;

/** The arguments of each call: `p` is a pointer, `i` an integer, and `h` a handle. */
const SIGNATURES = {
  Init_thread: 'ppip',

  Comm_rank: 'hp',
  Comm_size: 'hp',
  Allgather: 'pihpihh',
  Allreduce: 'ppihhh',
  Bcast: 'pihih',
  Ibarrier: 'hp',
  Test: 'ppp',
  Abort: 'hi',
  Finalize: '',
};
const TYPES: Record<string, string> = { p: 'void *', i: 'int', h: 'uintptr_t' };

type Argument = ArrayBufferView | number | bigint | null;

interface Library {
  func(name: string, result: string, parameters: string[]): (...args: Argument[]) => number;
  symbol(name: string): bigint;
}

export interface Mpi {
  call: (name: keyof typeof SIGNATURES, ...args: Argument[]) => void;
  handles: Record<keyof typeof HANDLES | 'inPlace', number | bigint>;
  /** Whether it takes addresses on a GPU. Ask after MPI has started. */
  isCudaAware(): boolean;
}

const ADVICE = 'Or give VOXMETRIC_MPI=off, for a run of its own in each process';

function openLibrary(env: NodeJS.ProcessEnv): Library {
  let koffi: { load(name: string, options: object): Library };
  try {
    koffi = createRequire(import.meta.url)(koffiFile());
  } catch (error) {
    throw new InputError(
      `one run over several processes needs the optional package koffi (${causeOf(error)}); run: ${commandName()} setup. ${ADVICE}`,
    );
  }
  const defaults =
    env.PMI_SIZE && !env.OMPI_COMM_WORLD_SIZE
      ? [...LIBRARIES.mpich, ...LIBRARIES.open]
      : [...LIBRARIES.open, ...LIBRARIES.mpich];
  if (process.platform === 'darwin') defaults.push(HOMEBREW);
  const names = env.VOXMETRIC_MPI ? [env.VOXMETRIC_MPI] : [...new Set(defaults)];
  for (const name of names) {
    try {
      // Open MPI's own plug-ins look for its symbols.
      return koffi.load(name, { global: true });
    } catch {
      // Try the next name.
    }
  }
  throw new InputError(
    `one run over several processes needs MPI, and none of ${names.join(', ')} loads; install Open MPI, or name its library in VOXMETRIC_MPI. ${ADVICE}`,
  );
}

function hasSymbol(library: Library, name: string): boolean {
  try {
    return Boolean(library.symbol(name));
  } catch {
    return false;
  }
}

export function loadMpi(env = process.env): Mpi {
  // The standard ABI of MPI 5 has handles of its own, and wrong ones crash the library.
  if (/mpi_abi[^/\\]*$/.test(env.VOXMETRIC_MPI ?? ''))
    throw new InputError(
      `VOXMETRIC_MPI: ${env.VOXMETRIC_MPI} has the standard ABI of MPI 5, which is not supported; name the libmpi beside it`,
    );
  const library = openLibrary(env);
  const functions = mapValues(SIGNATURES, (letters, name) =>
    library.func(
      `MPI_${name}`,
      'int',
      Array.from(letters, (letter) => TYPES[letter]),
    ),
  );
  const call: Mpi['call'] = (name, ...args) => {
    const code = functions[name](...args);
    if (code !== 0) throw new Error(`MPI_${name} failed with the code ${code}`);
  };
  const isOpenMpi = hasSymbol(library, HANDLES.world[0]);
  return {
    call,
    handles: {
      ...mapValues(HANDLES, ([symbol, number]) => (isOpenMpi ? library.symbol(symbol) : number)),
      inPlace: BigInt.asUintN(64, isOpenMpi ? 1n : -1n),
    },
    isCudaAware: () => {
      try {
        return library.func('MPIX_Query_cuda_support', 'int', [])() === 1;
      } catch {
        return false;
      }
    },
  };
}
