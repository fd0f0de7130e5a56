// Fetches what an install may have left out: the native engine, and its CUDA provider.
import { spawnSync, type SpawnSyncOptions, type SpawnSyncReturns } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { codeOf, InputError } from '../../core/errors.js';
import { note } from '../../core/log.js';
import { makeFolder, writeJson } from '../files.js';
import { withLock } from '../lock.js';
import { proxyFor } from '../network/proxy.js';
import {
  cudaNeeds,
  ENGINE_PACKAGE,
  enginePlaces,
  type NativeEngine,
  nativeEngine,
  ownManifest,
} from './native-engine.js';
import { hasNativeBuild, remedyFor, thisInstallation } from './remedies.js';

/** Where the engine's own install script finds the CUDA provider. */
const NUGET = 'https://api.nuget.org';

type Ended = SpawnSyncReturns<string>;

const run = (file: string, args: string[], options: SpawnSyncOptions = {}): Ended =>
  spawnSync(file, args, { ...options, encoding: 'utf8' });

/** On Windows npm is a batch file, which only cmd can start. Every word is a constant. */
function npm(words: string, options?: SpawnSyncOptions): Ended {
  const [file, ...args] =
    `${process.platform === 'win32' ? 'cmd.exe /d /c ' : ''}npm ${words}`.split(' ');
  const ended = run(file, args, options);
  if (codeOf(ended.error) === 'ENOENT') throw new InputError('npm is not on the PATH');
  return ended;
}

const causeOf = ({ stderr, status, signal }: Ended): string =>
  /^\w*Error\b.*/m.exec(stderr ?? '')?.[0] ?? `it ended with ${signal ?? `exit code ${status}`}`;

/** In a process of its own, because one that is broken may crash. */
function loadingFault({ folder }: NativeEngine): string | undefined {
  const ended = run(process.execPath, ['-e', 'require(process.argv[1])', folder]);
  return ended.status === 0 ? undefined : causeOf(ended);
}

function isWritable(folder: string): boolean {
  try {
    makeFolder(folder);
    fs.accessSync(folder, fs.constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** Its install script is not run: that only fetches CUDA, and npm drops the package if it fails. */
function installIn(place: string): void {
  const staging = `${place}.new`;
  const range = ownManifest().optionalDependencies[ENGINE_PACKAGE];
  fs.rmSync(staging, { recursive: true, force: true });
  writeJson(path.join(staging, 'package.json'), { dependencies: { [ENGINE_PACKAGE]: range } });
  // The project that this is run in may name a registry of its own.
  const registry = npm('config get registry').stdout.trim();
  const { status } = npm(
    'install --prefix . --global=false --ignore-scripts --no-audit --no-fund',
    {
      cwd: staging,
      stdio: ['ignore', 2, 2],
      env: { ...process.env, ...(URL.canParse(registry) && { npm_config_registry: registry }) },
    },
  );
  fs.rmSync(status === 0 ? place : staging, { recursive: true, force: true });
  if (status !== 0) throw new Error(`npm could not install ${ENGINE_PACKAGE}; see above`);
  fs.renameSync(staging, place);
}

async function installEngine(): Promise<NativeEngine> {
  const place = enginePlaces().find((each) => isWritable(path.dirname(each)));
  if (!place)
    throw new InputError(`cannot write to ${enginePlaces().join(' or ')}; set XDG_DATA_HOME`);
  note(`installing ${ENGINE_PACKAGE} in ${place}`);
  await withLock(place, () => installIn(place), { waitFor: 'install the engine' });
  const engine = nativeEngine() as NativeEngine;
  const fault = loadingFault(engine);
  if (fault) throw new Error(`${engine.folder} is installed, but does not load (${fault})`);
  return engine;
}

function fetchCudaProvider({ folder }: NativeEngine): void {
  note(`fetching the CUDA provider from ${NUGET}, which may take some minutes`);
  // The script reads no proxy variable but its own.
  const proxy = proxyFor(new URL(NUGET))?.href;
  const ended = run(process.execPath, [path.join(folder, 'script', 'install.js')], {
    stdio: ['ignore', 2, 'pipe'],
    env: {
      ...(proxy && { GLOBAL_AGENT_HTTP_PROXY: proxy }),
      ...process.env,
      ONNXRUNTIME_NODE_INSTALL: 'true',
    },
  });
  if (ended.status !== 0)
    throw new Error(
      `the CUDA provider could not be fetched from ${NUGET} (${causeOf(ended)}); the engine still works without it`,
    );
}

export interface SetupResult extends NativeEngine {
  /** Whether anything had to be fetched. */
  changed: boolean;
  /** The libraries that the CUDA provider needs, if it is there. */
  cuda?: string;
}

export async function setUp({ cuda = false }): Promise<SetupResult> {
  const { platform, engine: present } = thisInstallation();
  if (!hasNativeBuild(platform))
    throw new InputError(`${ENGINE_PACKAGE} has no build for ${platform}`);
  if (cuda && platform !== 'linux/x64') throw new InputError(remedyFor('cuda'));
  const lacksCuda = (engine: NativeEngine): boolean => cuda && !cudaNeeds(engine).hasProvider;
  const willDo =
    present && !loadingFault(present) && (!lacksCuda(present) || isWritable(present.folder));
  const engine = willDo ? present : await installEngine();
  const changed = !willDo || lacksCuda(engine);
  if (lacksCuda(engine)) fetchCudaProvider(engine);
  const { libraries, hasProvider } = cudaNeeds(engine);
  return { ...engine, changed, cuda: hasProvider ? libraries : undefined };
}
