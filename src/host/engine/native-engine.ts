// Where the native engine, onnxruntime-node, is installed, and which CUDA it was built for.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

export const ENGINE_PACKAGE = 'onnxruntime-node';

const ROOT = fileURLToPath(new URL('../../..', import.meta.url));
const CUDA_PROVIDER = 'bin/napi-v6/linux/x64/libonnxruntime_providers_cuda.so';
const LIBRARIES: Record<string, string> = {
  darwin: 'libonnxruntime.1.dylib',
  win32: 'onnxruntime.dll',
};
/** The first release 1.x whose GPU package is built for CUDA 13. Its install script still says 12. */
const FIRST_WITH_CUDA_13 = 27;
const FIRST_DRIVERS: Record<string, number> = { 12: 525, 13: 580 };

interface Manifest {
  version: string;
  optionalDependencies: Record<string, string>;
}

const readManifest = (folder: string): Manifest =>
  JSON.parse(fs.readFileSync(path.join(folder, 'package.json'), 'utf8')) as Manifest;

export const ownManifest = (): Manifest => readManifest(ROOT);

/** How the user runs voxmetric: through npx in a clone, or inside the project that installed it. */
export function commandName(root = ROOT, cwd = process.cwd()): string {
  // The first node_modules is the project's, also where pnpm nests a second one inside it.
  const [project] = root.split(`${path.sep}node_modules${path.sep}`);
  const isLocal = project === root || `${cwd}${path.sep}`.startsWith(`${project}${path.sep}`);
  return isLocal ? 'npx voxmetric' : 'voxmetric';
}

/** Where `setup` installs the engine: in this package or, if that is read-only, in the user's home. */
export function setupFolders(): string[] {
  const data = process.env.XDG_DATA_HOME || path.join(homedir(), '.local', 'share');
  return [
    path.join(ROOT, '.engine'),
    path.join(data, 'voxmetric', 'engine', ownManifest().version),
  ];
}

export interface NativeEngine {
  folder: string;
  version: string;
}

/** The folder of the optional dependency, if the package manager installed it. */
function dependencyFolder(): string | undefined {
  try {
    return path.dirname(createRequire(import.meta.url).resolve(`${ENGINE_PACKAGE}/package.json`));
  } catch {
    return undefined;
  }
}

/** An engine from `setup` takes precedence, since it may replace a broken one that npm installed. */
export function nativeEngine(): NativeEngine | undefined {
  const folder =
    setupFolders()
      .map((each) => path.join(each, 'node_modules', ENGINE_PACKAGE))
      .find((each) => fs.existsSync(path.join(each, 'package.json'))) ?? dependencyFolder();
  return folder ? { folder, version: readManifest(folder).version } : undefined;
}

/** The library with the C API. The package's own binding is not used. */
export function libraryFile({ folder }: NativeEngine): string {
  const { platform, arch } = process;
  const name = LIBRARIES[platform] ?? 'libonnxruntime.so.1';
  return path.join(folder, 'bin', 'napi-v6', platform, arch, name);
}

/** The entry of koffi, which calls C: the one beside the engine, or else our own dependency. */
export const koffiFile = (engine = nativeEngine()): string =>
  createRequire(import.meta.url).resolve('koffi', { paths: [engine?.folder ?? ROOT, ROOT] });

/** The major versions of the libraries that a provider links to. It is large, so it is read in chunks. */
function linkedVersions(provider: string): { cuda?: string; cudnn?: string } {
  const [chunk, overlap] = [Buffer.alloc(2 ** 20), 32];
  const descriptor = fs.openSync(provider, 'r');
  let cuda, cudnn;
  for (let offset = 0, count = chunk.length; count === chunk.length && !(cuda && cudnn);) {
    count = fs.readSync(descriptor, chunk, 0, chunk.length, offset);
    const text = chunk.toString('latin1', 0, count);
    cuda ??= /libcu(?:dart|blas(?:Lt)?)\.so\.(\d+)\0/.exec(text)?.[1];
    cudnn ??= /libcudnn\.so\.(\d+)\0/.exec(text)?.[1];
    offset += count - overlap;
  }
  fs.closeSync(descriptor);
  return { cuda, cudnn };
}

/** The libraries that the CUDA provider needs: read from its file if downloaded, else from the version. */
export function cudaNeeds({ folder, version }: NativeEngine): {
  libraries: string;
  /** The first of NVIDIA's drivers that runs them. */
  driver?: number;
  hasProvider: boolean;
} {
  const provider = path.join(folder, CUDA_PROVIDER);
  const hasProvider = fs.existsSync(provider);
  const [major, minor] = version.split('.').map(Number);
  const expected = major > 1 || minor >= FIRST_WITH_CUDA_13 ? '13' : '12';
  const { cuda = expected, cudnn = '9' } = hasProvider ? linkedVersions(provider) : {};
  return { libraries: `CUDA ${cuda} and cuDNN ${cudnn}`, driver: FIRST_DRIVERS[cuda], hasProvider };
}
