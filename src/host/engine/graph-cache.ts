// Keeps what ONNX Runtime's optimiser makes of a graph, which for a deep model takes longer than
// embedding two clips does.
import { createHash, randomUUID } from 'node:crypto';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fromCache, readInBackground } from '../cache/cache-entry.js';
import { cacheFolder } from '../cache/cache-folder.js';
import { readHead } from '../files.js';
import { type EngineOptions, type Session } from '../../runtime/session.js';
import { loadEngine } from './engine.js';
import { nativeEngine } from './native-engine.js';
import { runtime } from './runtime.js';

const BLOCK_BYTES = 2 ** 20;

/** An optimised graph is laid out for one CPU's vectors, and a cache may be shared by several. */
function processor(): string {
  const described = fs.existsSync('/proc/cpuinfo') && readHead('/proc/cpuinfo', 8192).toString();
  return /^(flags|Features).*/m.exec(described || '')?.[0] ?? os.hostname() + os.cpus()[0]?.model;
}

/** A session from the cached graph. `name` must cover all that decides the graph, which is made only if need be. */
export async function createCachedSession(
  name: string,
  make: () => Uint8Array | Promise<Uint8Array>,
  options: EngineOptions,
): Promise<Session> {
  if ((options.device ?? 'cpu') !== 'cpu') return runtime.createSession(await make(), options);
  const key = createHash('sha1').update(
    ['ort', name, nativeEngine()?.version, processor()].join('\n'),
  );
  const entry = path.join(cacheFolder(), 'graphs', key.digest('hex'));
  // Reading a large graph takes as long as loading the engine does.
  const reading = readInBackground(entry, BLOCK_BYTES);
  if (!loadEngine(options.threads).native) return runtime.createSession(await make(), options);
  let session: Session | undefined;
  const optimise = async (): Promise<Uint8Array> => {
    const optimisedFile = `${entry}.${randomUUID()}.ort`;
    fs.mkdirSync(path.dirname(entry), { recursive: true });
    try {
      session = await runtime.createSession(await make(), { ...options, optimisedFile });
      return fs.readFileSync(optimisedFile);
    } finally {
      fs.rmSync(optimisedFile, { force: true });
    }
  };
  try {
    const bytes =
      (await reading) ??
      (await fromCache(entry, optimise, ({ read }) => new Uint8Array(read()), BLOCK_BYTES));
    return session ?? (await runtime.createSession(bytes, { ...options, isOptimised: true }));
  } catch {
    // The cache may be read-only or full. A fault of the graph itself shows again here.
    return session ?? runtime.createSession(await make(), options);
  }
}
