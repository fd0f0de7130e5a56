// Downloads what an install may have left out: the native engine with koffi, and its CUDA provider.
import { spawnSync, type SpawnSyncOptions, type SpawnSyncReturns } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { codeOf, InputError } from '../../core/errors.js';
import { note } from '../../core/log.js';
import { makeFolder, renameWithRetry, writeJson } from '../files.js';
import { withLock } from '../lock.js';
import { proxyFor } from '../network/proxy.js';
import { causeOf } from './cause.js';
import {
  cudaNeeds,
  ENGINE_PACKAGE,
  koffiFile,
  libraryFile,
  setupFolders,
  type NativeEngine,
  nativeEngine,
  ownManifest,
} from './native-engine.js';
import { currentInstallation, remedyFor, unsupportedSystem } from './remedies.js';

/** Where the engine's own install script finds the CUDA provider. */
const NUGET = 'https://api.nuget.org';

type ProcessResult = SpawnSyncReturns<string>;

const run = (file: string, args: string[], options: SpawnSyncOptions = {}): ProcessResult =>
  spawnSync(file, args, { ...options, encoding: 'utf8' });

/** On Windows npm is a batch file, which only cmd can start. The arguments are all constants. */
function npm(commandLine: string, options?: SpawnSyncOptions): ProcessResult {
  const [file, ...args] =
    `${process.platform === 'win32' ? 'cmd.exe /d /c ' : ''}npm ${commandLine}`.split(' ');
  const result = run(file, args, options);
  if (codeOf(result.error) === 'ENOENT') throw new InputError('npm is not on the PATH');
  return result;
}

const failureReason = ({ stderr, status, signal }: ProcessResult): string =>
  /^\w*Error\b.*/m.exec(stderr ?? '')?.[0] ?? `it exited with ${signal ?? `code ${status}`}`;

/** Loads the engine in a child process, because a broken one may crash. */
function loadError(engine: NativeEngine): string | undefined {
  try {
    const program = 'require(process.argv[1]).load(process.argv[2])';
    const result = run(process.execPath, ['-e', program, koffiFile(engine), libraryFile(engine)]);
    return result.status === 0 ? undefined : failureReason(result);
  } catch (error) {
    return causeOf(error);
  }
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

/** Skips the install script, which only downloads CUDA: npm drops the package if the script fails. */
function installIn(folder: string): void {
  const staging = `${folder}.new`;
  const { [ENGINE_PACKAGE]: range, koffi } = ownManifest().optionalDependencies;
  fs.rmSync(staging, { recursive: true, force: true });
  writeJson(path.join(staging, 'package.json'), {
    dependencies: { [ENGINE_PACKAGE]: range, koffi },
  });
  // koffi's binary is an optional dependency of its own. The current project may configure its own registry.
  const registry = npm('config get registry').stdout.trim();
  const { status } = npm(
    'install --prefix . --global=false --include=optional --ignore-scripts --no-audit --no-fund',
    {
      cwd: staging,
      stdio: ['ignore', 2, 2],
      env: { ...process.env, ...(URL.canParse(registry) && { npm_config_registry: registry }) },
    },
  );
  fs.rmSync(status === 0 ? folder : staging, { recursive: true, force: true });
  if (status !== 0) throw new Error(`npm could not install ${ENGINE_PACKAGE}; see above`);
  renameWithRetry(staging, folder);
}

async function installEngine(): Promise<NativeEngine> {
  const folder = setupFolders().find((each) => isWritable(path.dirname(each)));
  if (!folder)
    throw new InputError(`cannot write to ${setupFolders().join(' or ')}; set XDG_DATA_HOME`);
  note(`installing ${ENGINE_PACKAGE} in ${folder}`);
  await withLock(folder, () => installIn(folder), { waitFor: 'install the engine' });
  const engine = nativeEngine() as NativeEngine;
  const error = loadError(engine);
  if (error) throw new Error(`${engine.folder} is installed, but does not load (${error})`);
  return engine;
}

function downloadCudaProvider({ folder }: NativeEngine): void {
  note(`downloading the CUDA provider from ${NUGET}, which may take some minutes`);
  // The script reads no proxy variable but its own.
  const proxy = proxyFor(new URL(NUGET))?.href;
  const result = run(process.execPath, [path.join(folder, 'script', 'install.js')], {
    stdio: ['ignore', 2, 'pipe'],
    env: {
      ...(proxy && { GLOBAL_AGENT_HTTP_PROXY: proxy }),
      ...process.env,
      ONNXRUNTIME_NODE_INSTALL: 'true',
    },
  });
  if (result.status !== 0)
    throw new Error(
      `the CUDA provider could not be downloaded from ${NUGET} (${failureReason(result)}); the engine still works without it`,
    );
}

export interface SetupResult extends NativeEngine {
  /** Whether anything had to be downloaded. */
  changed: boolean;
  /** The libraries that the CUDA provider needs, if it is there. */
  cuda?: string;
}

export async function setUp({ cuda = false }): Promise<SetupResult> {
  const installation = currentInstallation();
  const { platform, engine: installed } = installation;
  const system = unsupportedSystem(installation);
  if (system) throw new InputError(`${ENGINE_PACKAGE} has no build for ${system}`);
  if (cuda && platform !== 'linux/x64') throw new InputError(remedyFor('cuda'));
  const lacksCuda = (engine: NativeEngine): boolean => cuda && !cudaNeeds(engine).hasProvider;
  const isUsable =
    installed && !loadError(installed) && (!lacksCuda(installed) || isWritable(installed.folder));
  const engine = isUsable ? installed : await installEngine();
  const changed = !isUsable || lacksCuda(engine);
  if (lacksCuda(engine)) downloadCudaProvider(engine);
  const { libraries, hasProvider } = cudaNeeds(engine);
  return { ...engine, changed, cuda: hasProvider ? libraries : undefined };
}
