// Advice for an engine or a device that does not work.
import { createRequire } from 'node:module';
import type DetectLibc from 'detect-libc';
import { nvidiaSmi } from './nvidia-smi.js';
import { cudaNeeds, type NativeEngine, nativeEngine, commandName } from './native-engine.js';

interface Installation {
  /** Such as linux/x64. */
  platform: string;
  /** The C library, on Linux. */
  libc?: { family: string | null; version: string | null };
  engine?: NativeEngine;
  /** The version of NVIDIA's driver, or nothing. It takes a moment, so it is asked only for advice on CUDA. */
  nvidiaDriver?: () => string;
}

export function currentInstallation(): Installation {
  // Every command loads this file, and few of them need advice.
  const libc = createRequire(import.meta.url)('detect-libc') as typeof DetectLibc;
  return {
    platform: `${process.platform}/${process.arch}`,
    libc: { family: libc.familySync(), version: libc.versionSync() },
    engine: nativeEngine(),
    nvidiaDriver: () =>
      nvidiaSmi(['--query-gpu=driver_version', '--format=csv,noheader']).match(/^\d[\d.]*/)?.[0] ??
      '',
  };
}

const NATIVE_PLATFORMS = /^(linux|win32)\/(x64|arm64)$|^darwin\/arm64$/;
const MIN_GLIBC = '2.28';

/** Describes the system if onnxruntime-node has no binary for it. */
export function unsupportedSystem({ platform, libc }: Installation): string | undefined {
  if (!NATIVE_PLATFORMS.test(platform)) return platform;
  if (!libc?.family) return undefined;
  const { family, version } = libc;
  const isOld = version !== null && version.localeCompare(MIN_GLIBC, 'en', { numeric: true }) < 0;
  if (family === 'glibc' && !isOld) return undefined;
  const found = family === 'glibc' ? `${family} ${version}` : family;
  return `${platform} with ${found} (it needs glibc ${MIN_GLIBC} or later)`;
}

export function engineRemedy(installation = currentInstallation()): string {
  const system = unsupportedSystem(installation);
  return system
    ? `the native one has no build for ${system}`
    : `for the native one, run: ${commandName()} setup`;
}

export function remedyFor(device: string, installation = currentInstallation()): string {
  const { platform, engine } = installation;
  const [kind] = device.split(':');
  if (kind === 'tensorflow')
    return 'npm install @tensorflow/tfjs-node-gpu (it needs CUDA 11.2 and cuDNN 8.1), or @tensorflow/tfjs-node';
  if (kind === 'cuda' && platform !== 'linux/x64')
    return `ONNX Runtime for Node has CUDA on Linux x64 only, and this is ${platform}`;
  if (kind === 'webgpu' && platform === 'linux/arm64')
    return 'ONNX Runtime for Node has no WebGPU on Linux arm64, so no driver will help';
  if (!engine || unsupportedSystem(installation))
    return `this is the WebAssembly engine; ${engineRemedy(installation)}`;
  if (process.env.VOXMETRIC_ENGINE === 'wasm') return 'unset VOXMETRIC_ENGINE';
  if (kind === 'cpu') return `install the engine again with: ${commandName()} setup`;
  if (kind === 'webgpu') return "install your GPU's driver; on Linux, its Vulkan driver";
  const { libraries, driver, hasProvider } = cudaNeeds(engine);
  const nextStep = hasProvider
    ? ', in a standard place or on LD_LIBRARY_PATH'
    : `; then download the provider with: ${commandName()} setup --cuda`;
  const found = installation.nvidiaDriver?.();
  const version = `${driver ? ` of version ${driver} or later` : ''}${found ? ` (this one is ${found})` : ''}`;
  return `ONNX Runtime ${engine.version} needs an NVIDIA driver${version}, ${libraries}${nextStep}`;
}
