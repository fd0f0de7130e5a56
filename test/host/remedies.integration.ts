import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterEach, expect, test, vi } from 'vitest';
import { chooseDevice } from '../../src/host/engine/devices.js';
import { commandName } from '../../src/host/engine/native-engine.js';
import { remedyFor } from '../../src/host/engine/remedies.js';
import { REPO, tree, withStderr } from '../support/files.js';

afterEach(() => vi.unstubAllEnvs());

const installed = (version, files = {}, platform = 'linux/x64') => ({
  platform,
  engine: { version, folder: tree(files) },
});

test("the CUDA version is the provider's own or, until it is fetched, that of the release", () => {
  expect(remedyFor('cuda:0', installed('1.26.0'))).toMatch(/CUDA 12 and cuDNN 9.*setup --cuda$/);
  expect(remedyFor('cuda:0', installed('1.27.0'))).toMatch(/CUDA 13 and cuDNN 9.*setup --cuda$/);
  // The first name lies across the end of the first part that is read.
  const names = `${'\0'.repeat(2 ** 20 - 14)}libcudart.so.14\0libcudnn.so.10\0`;
  const files = { 'bin/napi-v6/linux/x64/libonnxruntime_providers_cuda.so': names };
  expect(remedyFor('cuda:0', installed('1.31.1', files))).toMatch(/CUDA 14 and cuDNN 10.*PATH$/);
});

const withLibc = (family, version) => ({ platform: 'linux/x64', libc: { family, version } });

test.each([
  ['webgpu', installed('1.31.1', {}, 'linux/arm64'), /no WebGPU on Linux arm64/],
  ['webgpu', installed('1.31.1'), /Vulkan driver/],
  ['cuda:0', installed('1.31.1', {}, 'win32/x64'), /Linux x64 only/],
  ['webgpu', { platform: 'linux/x64' }, /run: npx voxmetric setup$/],
  ['webgpu', { platform: 'darwin/x64' }, /no build for darwin\/x64/],
  ['cpu', { ...installed('1.31.1'), ...withLibc('musl', '1.2.5') }, /no build for .* with musl/],
  ['cpu', withLibc('glibc', '2.17'), /with glibc 2.17 \(it needs glibc 2.28 or later\)/],
  ['cpu', withLibc('glibc', '2.9'), /no build/],
  ['cpu', withLibc('glibc', '2.28'), /run: npx voxmetric setup$/],
])('the remedy for %s fits the platform (%#)', (device, installation, remedy) => {
  expect(remedyFor(device, installation)).toMatch(remedy);
});

test.each([
  ['a clone', '/src/voxmetric/', '/src/voxmetric', 'npx voxmetric'],
  ['npm', '/app/node_modules/voxmetric/', '/app/audio', 'npx voxmetric'],
  ['pnpm', '/app/node_modules/.pnpm/voxmetric@1/node_modules/voxmetric/', '/app', 'npx voxmetric'],
  ['a global install', '/usr/lib/node_modules/voxmetric/', '/usr/library', 'voxmetric'],
])('advice gives the command as it is typed with %s', (_, root, cwd, command) => {
  expect(commandName(root, cwd)).toBe(command);
});

/** Has programs find a tfjs-node-gpu that, like the real one, loads its own tfjs and sees no GPU. */
function useTensorFlowWithoutGpu() {
  const folder = tree({
    'gpu.cjs': `const tf = require(${JSON.stringify(path.join(REPO, 'node_modules/@tensorflow/tfjs'))});
      if (process.env.TF_CPP_MIN_LOG_LEVEL < 2)
        console.error("W dso_loader.cc:64] Could not load dynamic library 'libcudart.so.11.0'; dlerror");
      const flags = { isGPUPackage: true, isUsingGpuDevice: false };
      tf.registerBackend('tensorflow', () => Object.assign(new tf.MathBackendCPU(), flags), 3);`,
    'hooks.mjs': `export const resolve = (name, context, next) =>
      next(name.endsWith('tfjs-node-gpu') ? new URL('gpu.cjs', import.meta.url).href : name, context);`,
    'start.mjs': `(await import('node:module')).register('./hooks.mjs', import.meta.url);`,
  });
  vi.stubEnv('NODE_OPTIONS', `--import=${pathToFileURL(path.join(folder, 'start.mjs'))}`);
}

test('TensorFlow for GPUs does not fall back to the CPU in silence', async () => {
  useTensorFlowWithoutGpu();
  const { stderr } = await withStderr(() => chooseDevice('tensorflow'));
  expect(stderr).toMatch(/runs on the CPU only: .*found no GPU.*lacks libcudart.so.11.0/);
});

test('the advice on CUDA names the driver that it needs, and the one that is there', () => {
  expect(remedyFor('cuda:0', { ...installed('1.31.1'), nvidiaDriver: () => '550.54.15' })).toMatch(
    /driver of version 580 or later \(this one is 550\.54\.15\), CUDA 13/,
  );
});
