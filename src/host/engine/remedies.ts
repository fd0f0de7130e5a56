// What to do about an engine or a device that does not work.
import { cudaNeeds, type NativeEngine, nativeEngine, ownCommand } from './native-engine.js';

interface Installation {
  /** As linux/x64. */
  platform: string;
  engine?: NativeEngine;
}

export const thisInstallation = (): Installation => ({
  platform: `${process.platform}/${process.arch}`,
  engine: nativeEngine(),
});

export const hasNativeBuild = (platform: string): boolean =>
  /^(linux|win32)\/(x64|arm64)$|^darwin\/arm64$/.test(platform);

export const engineRemedy = ({ platform } = thisInstallation()): string =>
  hasNativeBuild(platform)
    ? `for the native one, run: ${ownCommand()} setup`
    : `the native one has no build for ${platform}`;

export function remedyFor(device: string, installation = thisInstallation()): string {
  const { platform, engine } = installation;
  const [kind] = device.split(':');
  if (kind === 'tensorflow')
    return 'npm install @tensorflow/tfjs-node-gpu (it needs CUDA 11.2 and cuDNN 8.1), or @tensorflow/tfjs-node';
  if (kind === 'cuda' && platform !== 'linux/x64')
    return `ONNX Runtime for Node has CUDA on Linux x64 only, and this is ${platform}`;
  if (kind === 'webgpu' && platform === 'linux/arm64')
    return 'ONNX Runtime for Node has no WebGPU on Linux arm64, so no driver will help';
  if (!engine) return `this is the WebAssembly engine; ${engineRemedy(installation)}`;
  if (process.env.VOXMETRIC_ENGINE === 'wasm') return 'unset VOXMETRIC_ENGINE';
  if (kind === 'cpu') return `install the engine again with: ${ownCommand()} setup`;
  if (kind === 'webgpu') return "install your GPU's driver; on Linux, its Vulkan driver";
  const { libraries, hasProvider } = cudaNeeds(engine);
  const rest = hasProvider
    ? ', in a standard place or on LD_LIBRARY_PATH'
    : `; then fetch the provider with: ${ownCommand()} setup --cuda`;
  return `ONNX Runtime ${engine.version} needs an NVIDIA driver, ${libraries}${rest}`;
}
