// Opens a model for inference. Once a file has passed its checksum, its metadata and its optimised
// graph are in the cache, and the file is not read again until it changes.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { fromCache } from '../host/cache/cache-entry.js';
import { cacheFolder } from '../host/cache/cache-folder.js';
import { createCachedSession } from '../host/engine/graph-cache.js';
import { readBytes } from '../host/files.js';
import { readCard } from '../inference/model-card.js';
import type { Model } from '../inference/model.js';
import type { EngineOptions, Session } from '../runtime/session.js';
import type { ModelChoice } from '../store/choose-model.js';
import { locateModel, readOnnxModel, withRepair } from './model-file.js';
import { createModelSession, MAX_CACHED_BYTES } from './model-session.js';

interface OpenModel {
  model: Model;
  session: Session;
}

interface Verified {
  metadata: Record<string, string>;
  checksum: string;
}

/** Throws unless the file is one of ours, has a checksum, and passes it. */
async function readVerified(file: string): Promise<Verified & { bytes: Uint8Array }> {
  const { readOnnxMetadata, verifyOnnxChecksum } = await import('../graph/metadata.js');
  const bytes = readBytes(file);
  const metadata = readOnnxMetadata(bytes);
  const checksum = await verifyOnnxChecksum(bytes, file, metadata);
  if (!checksum || !metadata.voxmetricVersion) throw new Error('it has no checksum of ours');
  return { bytes, metadata, checksum };
}

async function openCached(
  location: string,
  file: string,
  threads?: number,
): Promise<OpenModel | undefined> {
  const stats = fs.statSync(file, { bigint: true });
  if (!stats.isFile() || stats.size > MAX_CACHED_BYTES) return undefined;
  const stamp = ['metadata', path.resolve(file), stats.dev, stats.ino, stats.size, stats.ctimeNs];
  let read: ReturnType<typeof readVerified> | undefined;
  const { metadata, checksum } = await fromCache(
    path.join(cacheFolder(), 'graphs', createHash('sha1').update(stamp.join()).digest('hex')),
    async () =>
      Buffer.from(JSON.stringify({ ...(await (read = readVerified(file))), bytes: undefined })),
    (entry) => JSON.parse(Buffer.from(entry.read()).toString()) as Verified,
  );
  const card = readCard(metadata, file);
  if (card.foreign) return undefined;
  const graph = async (): Promise<Uint8Array> => {
    const now = await (read ??= readVerified(file));
    if (now.checksum === checksum) return now.bytes;
    throw new Error('it was replaced meanwhile');
  };
  return {
    model: { location, card },
    session: await createCachedSession(checksum, graph, { threads }),
  };
}

type OpenOptions = ModelChoice & EngineOptions & { forCorpus?: boolean };

async function openAsItIs(options: OpenOptions): Promise<OpenModel> {
  const { location, file } = await locateModel(options);
  if ((options.device ?? 'cpu') === 'cpu' && !options.forCorpus) {
    // If this fails, reading the file in full either works or names the cause.
    const cached = await openCached(location, file, options.threads).catch(() => undefined);
    if (cached) return cached;
  }
  const { bytes, ...model } = { ...(await readOnnxModel(file)), location };
  return { model, session: await createModelSession({ ...model, bytes }, options) };
}

export const openModel = (options: OpenOptions): Promise<OpenModel> =>
  withRepair(options, () => openAsItIs(options));
