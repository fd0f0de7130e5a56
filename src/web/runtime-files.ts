// Where a page finds the files that run a model.
import { mapValues } from '../core/collections.js';

export type Device = 'cpu' | 'webgpu';

/** Each is a file that a package exports, and also its path in the folder of `export --format web`. */
export const RUNTIME_FILES = {
  worker: 'voxmetric/web-worker.js',
  vad: 'voxmetric/silero-vad.onnx',
  cpu: 'onnxruntime-web/ort-wasm-simd-threaded.wasm',
  webgpu: 'onnxruntime-web/ort-wasm-simd-threaded.asyncify.wasm',
};

export type RuntimeUrls = typeof RUNTIME_FILES;

export const MISSING_FILE_ADVICE =
  'write the files beside your script with: voxmetric export --format web --out FOLDER, or give their folder as baseUrl';

/** Vite and webpack find a file only in an expression of this very form. Others leave it as it is. */
const besideScript = (): RuntimeUrls => ({
  worker: new URL('voxmetric/web-worker.js', import.meta.url).href,
  vad: new URL('voxmetric/silero-vad.onnx', import.meta.url).href,
  cpu: new URL('onnxruntime-web/ort-wasm-simd-threaded.wasm', import.meta.url).href,
  webgpu: new URL('onnxruntime-web/ort-wasm-simd-threaded.asyncify.wasm', import.meta.url).href,
});

export const runtimeUrls = (baseUrl?: string): RuntimeUrls =>
  baseUrl
    ? mapValues(RUNTIME_FILES, (file) => new URL(file, baseUrl.replace(/\/?$/, '/')).href)
    : besideScript();
