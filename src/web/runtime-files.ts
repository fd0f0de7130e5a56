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
  'put the files beside your script, or give their folder as baseUrl; to write them, run: voxmetric export --format web --out site';

/** Vite finds a file only in an expression of this very form. esbuild leaves it as it is. */
const besideScript = (): RuntimeUrls => ({
  worker: new URL('voxmetric/web-worker.js', import.meta.url).href,
  vad: new URL('voxmetric/silero-vad.onnx', import.meta.url).href,
  cpu: new URL('onnxruntime-web/ort-wasm-simd-threaded.wasm', import.meta.url).href,
  webgpu: new URL('onnxruntime-web/ort-wasm-simd-threaded.asyncify.wasm', import.meta.url).href,
});

/** Vite's development server takes those paths to start in this file's folder, within node_modules. */
const IN_PACKAGE = /(?<=\/dist\/web\/)voxmetric\/web-worker\.js$/;
const FROM_HERE: RuntimeUrls = {
  worker: 'worker.bundle.js',
  vad: '../../assets/silero-vad.onnx',
  cpu: '../../../onnxruntime-web/dist/ort-wasm-simd-threaded.wasm',
  webgpu: '../../../onnxruntime-web/dist/ort-wasm-simd-threaded.asyncify.wasm',
};

const within = (folder: string, files: RuntimeUrls): RuntimeUrls =>
  mapValues(files, (file) => new URL(file, folder).href);

export function runtimeUrls(baseUrl?: string): RuntimeUrls {
  if (baseUrl) return within(baseUrl.replace(/\/?$/, '/'), RUNTIME_FILES);
  const urls = besideScript();
  return IN_PACKAGE.test(urls.worker)
    ? within(urls.worker.replace(IN_PACKAGE, ''), FROM_HERE)
    : urls;
}
