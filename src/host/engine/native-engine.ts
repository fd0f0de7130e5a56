// Where the native engine, onnxruntime-node, is installed, and which CUDA it was built for.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

export const ENGINE_PACKAGE = 'onnxruntime-node';

const ROOT = fileURLToPath(new URL('../../..', import.meta.url));
const CUDA_PROVIDER = 'bin/napi-v6/linux/x64/libonnxruntime_providers_cuda.so';
/** The first release 1.x whose GPU package is built for CUDA 13. Its install script still says 12. */
const FIRST_WITH_CUDA_13 = 27;

interface Manifest {
  version: string;
  optionalDependencies: Record<string, string>;
}

const manifestIn = (folder: string): Manifest =>
  JSON.parse(fs.readFileSync(path.join(folder, 'package.json'), 'utf8')) as Manifest;

export const ownManifest = (): Manifest => manifestIn(ROOT);

/** How this installation's command is typed. */
export function ownCommand(): string {
  const isInstalled = path.basename(path.dirname(ROOT)) === 'node_modules';
  const isGlobal = isInstalled && !fs.existsSync(path.join(ROOT, '../../package.json'));
  return isGlobal ? 'voxmetric' : 'npx voxmetric';
}

/** Where `setup` puts the engine: in this package or, if that is not the user's, in their home. */
export function enginePlaces(): string[] {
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

/** One from `setup` comes first, since it may be there to replace one that npm installed. */
export function nativeEngine(): NativeEngine | undefined {
  const folder = [
    ...enginePlaces().map((place) => path.join(place, 'node_modules')),
    ...(createRequire(import.meta.url).resolve.paths(ENGINE_PACKAGE) ?? []),
  ]
    .map((modules) => path.join(modules, ENGINE_PACKAGE))
    .find((each) => fs.existsSync(path.join(each, 'package.json')));
  return folder ? { folder, version: manifestIn(folder).version } : undefined;
}

/** The major versions of the libraries that a provider names. It is large, so it is read in parts. */
function linkedVersions(provider: string): { cuda?: string; cudnn?: string } {
  const [part, overlap] = [Buffer.alloc(2 ** 20), 32];
  const descriptor = fs.openSync(provider, 'r');
  let cuda, cudnn;
  for (let at = 0, count = part.length; count === part.length && !(cuda && cudnn);) {
    count = fs.readSync(descriptor, part, 0, part.length, at);
    const text = part.toString('latin1', 0, count);
    cuda ??= /libcu(?:dart|blas(?:Lt)?)\.so\.(\d+)\0/.exec(text)?.[1];
    cudnn ??= /libcudnn\.so\.(\d+)\0/.exec(text)?.[1];
    at += count - overlap;
  }
  fs.closeSync(descriptor);
  return { cuda, cudnn };
}

/** What the CUDA provider needs: as its own file says or, until that is fetched, by its release. */
export function cudaNeeds({ folder, version }: NativeEngine): {
  libraries: string;
  hasProvider: boolean;
} {
  const provider = path.join(folder, CUDA_PROVIDER);
  const hasProvider = fs.existsSync(provider);
  const [major, minor] = version.split('.').map(Number);
  const byRelease = major > 1 || minor >= FIRST_WITH_CUDA_13 ? '13' : '12';
  const { cuda = byRelease, cudnn = '9' } = hasProvider ? linkedVersions(provider) : {};
  return { libraries: `CUDA ${cuda} and cuDNN ${cudnn}`, hasProvider };
}
