// ONNX Runtime itself: the native build where it is installed and works, and else the WebAssembly one.
import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import type * as Ort from 'onnxruntime-web';
import { InputError, messageOf } from '../../core/errors.js';
import { warn } from '../../core/log.js';
import { ENGINE_PACKAGE, nativeEngine } from './native-engine.js';
import { engineRemedy } from './remedies.js';

export interface Engine {
  ort: typeof Ort;
  isNative: boolean;
}

const require = createRequire(import.meta.url);

/** The gist of a failure. ONNX Runtime puts source locations before the cause. */
export const causeOf = (error: unknown): string =>
  messageOf(error)
    .trim()
    .split('\n')[0]
    .replace(/^.*(was false\. |_Cuda: )/, '');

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
      if (engine) return { ort: require(engine.folder) as typeof Ort, isNative: true };
    } catch (error) {
      cause = `does not load (${causeOf(error)})`;
    }
    if (asked) throw new InputError(`${ENGINE_PACKAGE} ${cause}; ${engineRemedy()}`);
    warn(`${ENGINE_PACKAGE} ${cause}, so the slower WebAssembly engine is used; ${engineRemedy()}`);
  }
  const ort = require('onnxruntime-web') as typeof Ort;
  ort.env.wasm.numThreads = threads;
  return { ort, isNative: false };
}

let loaded: Engine | undefined;

/** WebAssembly keeps the number of `threads` that it is first given. */
export const loadEngine = (threads = availableParallelism()): Engine => (loaded ??= load(threads));
