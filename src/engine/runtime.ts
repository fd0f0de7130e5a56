// ONNX Runtime itself: the native build where it is installed and works, and else the WebAssembly one.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import type * as Ort from 'onnxruntime-web';
import { codeOf, InputError, messageOf } from '../core/errors.js';
import { warn } from '../core/log.js';

export interface Runtime {
  ort: typeof Ort;
  isNative: boolean;
}

const require = createRequire(import.meta.url);

/** The native package's install script only fetches CUDA, and takes the package with it if that fails. */
function remedy(): string {
  if (process.platform === 'darwin' && process.arch === 'x64') return 'Intel Macs have no other';
  const isGlobal =
    import.meta.url.includes('/node_modules/') &&
    !fs.existsSync(new URL('../../../../package.json', import.meta.url));
  return `for the native one, run: npm install${isGlobal ? ' --global' : ''} --ignore-scripts onnxruntime-node`;
}

function load(threads: number): Runtime {
  const { VOXMETRIC_ENGINE: asked } = process.env;
  if (asked && asked !== 'wasm' && asked !== 'native')
    throw new InputError(`VOXMETRIC_ENGINE is "${asked}"; choose from: native, wasm`);
  if (asked !== 'wasm') {
    try {
      return { ort: require('onnxruntime-node') as typeof Ort, isNative: true };
    } catch (error) {
      const cause =
        codeOf(error) === 'MODULE_NOT_FOUND'
          ? 'is not installed'
          : `does not load (${messageOf(error).split('\n')[0]})`;
      if (asked) throw new InputError(`onnxruntime-node ${cause}; ${remedy()}`);
      warn(`onnxruntime-node ${cause}, so the slower WebAssembly engine is used; ${remedy()}`);
    }
  }
  const ort = require('onnxruntime-web') as typeof Ort;
  ort.env.wasm.numThreads = threads;
  return { ort, isNative: false };
}

let loaded: Runtime | undefined;

/** WebAssembly keeps the number of `threads` that it is first given. */
export const runtime = (threads = availableParallelism()): Runtime => (loaded ??= load(threads));
