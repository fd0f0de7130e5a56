// ONNX Runtime's C API, called through koffi. `OrtApi` is a table of functions that only ever grows.
import type Koffi from 'koffi';

/** The address of one of ONNX Runtime's objects. */
export type Handle = bigint;
export type Argument = Handle | number | string | ArrayBufferView | null;

const API_VERSION = 20;
const ERROR_LEVEL = 3;

/**
 * Each function's slot in the table, and its arguments: `p` is a pointer, `i` an integer, `n` a size,
 * `s` a string and `f` the name of a file.
 */
const FUNCTIONS = {
  GetErrorMessage: [2, 'p'],
  CreateEnv: [3, 'isp'],
  CreateSessionFromArray: [8, 'ppnpp'],
  Run: [9, 'ppppnpnp'],
  CreateSessionOptions: [10, 'p'],
  SetOptimizedModelFilePath: [11, 'pf'],
  EnableProfiling: [14, 'pf'],
  DisableMemPattern: [17, 'p'],
  SetSessionLogSeverityLevel: [22, 'pi'],
  SetSessionGraphOptimizationLevel: [23, 'pi'],
  SetIntraOpNumThreads: [24, 'pi'],
  SessionGetInputCount: [30, 'pp'],
  SessionGetOutputCount: [31, 'pp'],
  SessionGetInputTypeInfo: [33, 'pnp'],
  SessionGetOutputTypeInfo: [34, 'pnp'],
  SessionGetInputName: [36, 'pnpp'],
  SessionGetOutputName: [37, 'pnpp'],
  CreateRunOptions: [39, 'p'],
  RunOptionsSetTerminate: [46, 'p'],
  CreateTensorAsOrtValue: [48, 'ppnip'],
  CreateTensorWithDataAsOrtValue: [49, 'ppnpnip'],
  GetTensorMutableData: [51, 'pp'],
  CastTypeInfoToTensorInfo: [55, 'pp'],
  GetTensorElementType: [60, 'pp'],
  GetDimensionsCount: [61, 'pp'],
  GetDimensions: [62, 'ppn'],
  GetTensorTypeAndShape: [65, 'pp'],
  CreateMemoryInfo: [68, 'siiip'],
  AllocatorFree: [76, 'pp'],
  GetAllocatorWithDefaultOptions: [78, 'p'],
  ReleaseStatus: [93, 'p'],
  ReleaseMemoryInfo: [94, 'p'],
  ReleaseSession: [95, 'p'],
  ReleaseValue: [96, 'p'],
  ReleaseRunOptions: [97, 'p'],
  ReleaseTypeInfo: [98, 'p'],
  ReleaseTensorTypeAndShapeInfo: [99, 'p'],
  ReleaseSessionOptions: [100, 'p'],
  AddSessionConfigEntry: [130, 'pss'],
  CreateAllocator: [131, 'ppp'],
  SessionOptionsAppendExecutionProvider_CUDA_V2: [204, 'pp'],
  CreateCUDAProviderOptions: [205, 'p'],
  UpdateCUDAProviderOptions: [206, 'pppn'],
  ReleaseCUDAProviderOptions: [208, 'p'],
  SessionOptionsAppendExecutionProvider: [216, 'psppn'],
} as const;

export type FunctionName = keyof typeof FUNCTIONS;

const TYPES: Record<string, string> = {
  p: 'void *',
  i: 'int',
  n: 'size_t',
  s: 'str',
  f: process.platform === 'win32' ? 'str16' : 'str',
};

/** Strings as C wants them in an array. `pointers` is good for as long as this object is kept. */
export interface CStrings {
  pointers: BigUint64Array;
  bytes: Buffer[];
}

type CFunction = (...args: Argument[]) => Handle | null;

/**
 * koffi unloads its libraries when Node ends, while ONNX Runtime's threads may still be running in
 * this one. So it is opened once more, and never closed.
 */
function keepLoaded(koffi: typeof Koffi, file: string): void {
  const lazily = 1;
  if (process.platform === 'win32')
    koffi.load('kernel32.dll').func('LoadLibraryW', 'void *', ['str16'])(file);
  else koffi.load(null).func('dlopen', 'void *', ['str', 'int'])(file, lazily);
}

export class OrtApi {
  readonly version: string;
  /** The environment, the host's allocator and its description last as long as the process. */
  readonly env: Handle;
  readonly hostAllocator: Handle;
  readonly hostMemory: Handle;
  private readonly table: Handle;
  private readonly functions = new Map<FunctionName, CFunction>();
  private readonly result = new BigUint64Array(1);

  constructor(
    readonly koffi: typeof Koffi,
    file: string,
  ) {
    const library = koffi.load(file);
    keepLoaded(koffi, file);
    const base = library.func('OrtGetApiBase', 'void *', [])() as Handle;
    const [getApi, getVersion] = koffi.decode(base, 'void *', 2) as Handle[];
    this.version = koffi.call(getVersion, koffi.proto('str', [])) as string;
    this.table = koffi.call(getApi, koffi.proto('void *', ['uint32_t']), API_VERSION) as Handle;
    if (!this.table) throw new Error(`ONNX Runtime ${this.version} is too old`);
    this.env = this.get('CreateEnv', ERROR_LEVEL, 'voxmetric');
    this.hostAllocator = this.get('GetAllocatorWithDefaultOptions');
    this.hostMemory = this.get('CreateMemoryInfo', 'Cpu', 0, 0, 0);
  }

  addressOf(name: FunctionName): Handle {
    return this.koffi.decode(this.table, 8 * FUNCTIONS[name][0], 'void *') as Handle;
  }

  private functionOf(name: FunctionName): CFunction {
    let found = this.functions.get(name);
    if (!found) {
      const types = Array.from(FUNCTIONS[name][1], (letter) => TYPES[letter]);
      found = this.koffi.decode(this.addressOf(name), this.koffi.proto('void *', types));
      this.functions.set(name, found as CFunction);
    }
    return found as CFunction;
  }

  /** Throws the error that a function returned, if any. Those that release an object return nothing. */
  check(name: FunctionName, status: Handle | null): void {
    if (!status || name.startsWith('Release')) return;
    const message = this.koffi.decode.string(this.functionOf('GetErrorMessage')(status) as Handle);
    this.call('ReleaseStatus', status);
    throw new Error(message);
  }

  call(name: FunctionName, ...args: Argument[]): void {
    this.check(name, this.functionOf(name)(...args));
  }

  /** Calls a function whose last argument receives its result. */
  get(name: FunctionName, ...args: Argument[]): bigint {
    this.result[0] = 0n;
    this.call(name, ...args, this.result);
    return this.result[0];
  }

  strings(texts: readonly string[]): CStrings {
    const bytes = texts.map((text) => Buffer.from(`${text}\0`));
    return { pointers: BigUint64Array.from(bytes, (each) => this.koffi.address(each)), bytes };
  }
}
