// ONNX Runtime itself: the native build where it is installed and works, and else the WebAssembly one.
import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import type * as Ort from 'onnxruntime-web';
import { InputError } from '../../core/errors.js';
import { warn } from '../../core/log.js';
import type { Session, SessionOptions } from '../../runtime/session.js';
import { causeOf } from './cause.js';
import { NativeLibrary } from './native/library.js';
import { gpuOf } from './native/providers.js';
import { NativeSession } from './native/session.js';
import {
  ENGINE_PACKAGE,
  koffiFile,
  libraryFile,
  type NativeEngine,
  nativeEngine,
} from './native-engine.js';
import { engineRemedy } from './remedies.js';

export interface Engine {
  /** Absent from the WebAssembly build. */
  native?: NativeLibrary;
  createSession(model: Uint8Array, options: SessionOptions): Promise<Session>;
}

const require = createRequire(import.meta.url);

let isBlocking = false;

/**
 * For a process that has nothing to do while a graph runs. If the engine is not loaded yet, it then
 * computes on the calling thread: starting another slows a short command down.
 */
export const preferBlockingCalls = (): void => void (isBlocking = true);

function loadNative(engine: NativeEngine): Engine {
  const native = new NativeLibrary(koffiFile(engine), libraryFile(engine), isBlocking);
  return {
    native,
    async createSession(model, options) {
      const canReplay =
        gpuOf(options.device)?.provider.canReplay && process.env.VOXMETRIC_CUDA_GRAPHS !== 'off';
      if (!(options.isReplayed && canReplay))
        return NativeSession.create(native, model, { ...options, isReplayed: false });
      return (await import('./native/replay.js')).ReplayedSession.create(native, model, options);
    },
  };
}

function loadWebAssembly(threads: number): Engine {
  const ort = require('onnxruntime-web') as typeof Ort;
  ort.env.wasm.numThreads = threads;
  return {
    async createSession(model, { device }) {
      if (gpuOf(device)) throw new Error(`GPUs need ${ENGINE_PACKAGE}`);
      return (await import('../../runtime/web-session.js')).WebSession.create(ort, model);
    },
  };
}

function load(threads: number): Engine {
  const { VOXMETRIC_ENGINE: asked } = process.env;
  if (asked && asked !== 'wasm' && asked !== 'native')
    throw new InputError(`VOXMETRIC_ENGINE is "${asked}"; choose from: native, wasm`);
  if (asked !== 'wasm') {
    // Left alone, the native build keeps an id for the machine and reports its use to Microsoft.
    process.env.ORT_DISABLE_TELEMETRY ??= '1';
    const engine = nativeEngine();
    let cause = 'is not installed';
    try {
      if (engine) return loadNative(engine);
    } catch (error) {
      cause = `does not load (${causeOf(error)})`;
    }
    if (asked) throw new InputError(`${ENGINE_PACKAGE} ${cause}; ${engineRemedy()}`);
    warn(`${ENGINE_PACKAGE} ${cause}, so the slower WebAssembly engine is used; ${engineRemedy()}`);
  }
  return loadWebAssembly(threads);
}

let loaded: Engine | undefined;

/** WebAssembly keeps the number of `threads` that it is first given. */
export const loadEngine = (threads = availableParallelism()): Engine => (loaded ??= load(threads));

/** Runs loops of our own as the native engine runs a graph, with denormal numbers taken for zero. */
export const withoutDenormals = <T>(action: () => T): T =>
  loaded?.native ? loaded.native.withoutDenormals(action) : action();
