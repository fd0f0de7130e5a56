// Finds the files of a published model: on disk, or on a Hugging Face hub and then in the cache.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { InputError, messageOf } from '../../core/errors.js';
import { note, warn } from '../../core/log.js';
import { cacheFolder } from '../cache/cache-folder.js';
import { download, type DownloadOptions } from './fetch.js';
import { isFolder, writeAtomically } from '../files.js';
import {
  hubEndpoint,
  hubRequestOptions,
  hubToken,
  offlineVariable,
  sharedSnapshot,
  readOptionalText,
} from './hub-settings.js';
import { withLock } from '../lock.js';
import { statusMessage, head, ServerUnavailableError } from './request.js';

const HUB_NAME = /^hf:(\w[\w.-]*\/\w[\w.-]*)(?:@(\w[\w./-]*))?$/;

interface Repository {
  source: string;
  /** As owner/name. */
  id: string;
  revision: string;
  /** Its folder in the cache. */
  folder: string;
  /** The file that names the commit from which all its files come. */
  pin: string;
}

/** The hub is unavailable, so only cached files can be used. */
class OfflineError extends Error {}

export const isOnHub = (source: string): boolean => source.startsWith('hf:');

function repositoryOf(source: string): Repository {
  const [, id, revision = 'main'] = HUB_NAME.exec(source) ?? [];
  if (!id) throw new InputError(`${source}: expected hf:owner/name or hf:owner/name@revision`);
  const folder = path.join(cacheFolder(), 'hub', id, encodeURIComponent(revision));
  return { source, id, revision, folder, pin: path.join(folder, '.commit') };
}

/** Sends HEAD for a file, at the commit that the files already in the cache came from. */
async function locate(
  { source, id, revision, pin }: Repository,
  name: string,
): Promise<{ address: string; response: Response }> {
  const headAt = async (version: string): ReturnType<typeof locate> => {
    const address = `${hubEndpoint()}/${id}/resolve/${encodeURIComponent(version)}/${encodeURI(name)}`;
    const response = await head(address, hubRequestOptions('ETAG')).catch((error: unknown) => {
      if (error instanceof InputError) throw error;
      const state = error instanceof ServerUnavailableError ? 'busy or failing' : 'unreachable';
      throw new OfflineError(
        `${source}: not cached, and the hub is ${state} (${messageOf(error)})`,
      );
    });
    return { address, response };
  };
  const newest = await headAt(revision);
  const commit = newest.response.headers.get('x-repo-commit');
  const pinned = readOptionalText(pin);
  if (commit && !pinned) writeAtomically(pin, commit);
  return pinned && commit && pinned !== commit ? headAt(pinned) : newest;
}

/** A large file's ETag is its SHA-256, and a small file's is its git object ID. */
function downloadOptionsFrom({ headers, ok }: Response, file: string): DownloadOptions {
  // The ETag and the length of a redirect describe the redirect's own body.
  const own = (name: string): string | null => (ok ? headers.get(name) : null);
  const tag = headers.get('x-linked-etag') ?? own('etag') ?? '';
  const digest = /^(?:W\/)?"?([0-9a-f]{40}|[0-9a-f]{64})"?$/.exec(tag)?.[1];
  return {
    checksum: digest ? { algorithm: digest.length === 64 ? 'sha256' : 'git', digest } : undefined,
    bytes: Number(headers.get('x-linked-size') ?? own('content-length')) || undefined,
    // The ETag is in the name, so that a partial download of an older version is not resumed.
    partial: `${file}.${createHash('md5').update(tag).digest('hex').slice(0, 8)}.part`,
  };
}

/** Brings a file into the cache. Returns false if the repository has none of that name. */
async function fetchInto(repository: Repository, name: string, file: string): Promise<boolean> {
  const { source, revision } = repository;
  const { address, response } = await locate(repository, name);
  const errorCode = response.headers.get('x-error-code');
  if (errorCode === 'RevisionNotFound')
    throw new InputError(`${source}: has no revision ${revision}`);
  if (response.status === 401 || response.status === 403 || errorCode === 'RepoNotFound') {
    const origin = hubToken()?.origin;
    const advice = origin ? `${origin} gives no access` : 'set HF_TOKEN, or run: hf auth login';
    throw new InputError(`${source}: no such model, or it is private or gated (${advice})`);
  }
  if (response.status === 404) return false;
  if (response.status >= 400) throw new Error(`${source}: ${statusMessage(address, response)}`);
  const expected = downloadOptionsFrom(response, file);
  note(`downloading ${name} of ${source}`);
  if (!expected.checksum)
    warn(`the hub gives no checksum for ${name}, so damage may go undetected`);
  await download(address, file, { ...hubRequestOptions('DOWNLOAD'), ...expected });
  return true;
}

/** The file in this cache, in Hugging Face's own, or from the hub. Undefined if it has none. */
async function findOne(repository: Repository, name: string): Promise<string | undefined> {
  const { source, id, revision, folder, pin } = repository;
  const file = path.join(folder, name);
  if (fs.existsSync(`${file}.absent`)) return undefined;
  if (fs.existsSync(file)) return file;
  const shared = sharedSnapshot(id, readOptionalText(pin) ?? revision);
  if (shared && fs.existsSync(path.join(shared.absent, name))) return undefined;
  if (shared && fs.existsSync(path.join(shared.folder, name))) {
    if (!readOptionalText(pin)) writeAtomically(pin, shared.commit);
    return path.join(shared.folder, name);
  }
  const variable = offlineVariable();
  if (variable)
    throw new OfflineError(
      `${source}: ${name} is not cached, and ${variable} is set; unset it, or fetch the model first with: hf download ${id}`,
    );
  const fetchOnce = async (): Promise<boolean> =>
    fs.existsSync(file) || fetchInto(repository, name, file);
  return (await withLock(file, fetchOnce, { waitFor: `download ${name}` })) ? file : undefined;
}

/** Hugging Face's cache does not record every missing file, so offline it is assumed complete. */
function findOffline(
  repository: Repository,
  names: string[],
  error: OfflineError,
): string | undefined {
  const { source, id, revision, folder, pin } = repository;
  const shared = sharedSnapshot(id, readOptionalText(pin) ?? revision);
  const found = names
    .flatMap((name) => [folder, shared?.folder ?? folder].map((root) => path.join(root, name)))
    .find((file) => fs.existsSync(file));
  if (found && shared && !readOptionalText(pin)) writeAtomically(pin, shared.commit);
  if (found) return found;
  if (!shared || !offlineVariable()) throw error;
  warn(`${source}: assumed to have no ${names.join(' or ')}, since ${shared.folder} has none`);
  return undefined;
}

async function findOnHub(source: string, names: readonly string[]): Promise<string | undefined> {
  const repository = repositoryOf(source);
  const absent: string[] = [];
  let found: string | undefined;
  for (const [index, name] of names.entries()) {
    try {
      found = await findOne(repository, name);
    } catch (error) {
      if (error instanceof OfflineError) return findOffline(repository, names.slice(index), error);
      throw error;
    }
    if (found) break;
    absent.push(path.join(repository.folder, `${name}.absent`));
  }
  // Knowing what is absent lets the same search succeed offline. It is recorded only once
  // a file has been found, as until then the name or address may simply be wrong.
  const known = path.join(repository.folder, '.found');
  for (const marker of found || fs.existsSync(known) ? [known, ...absent] : [])
    if (!fs.existsSync(marker)) writeAtomically(marker, '');
  return found;
}

/**
 * The first of `names` that a model has, as a local file. `source` is a folder,
 * `hf:owner/name[@revision]`, or a file, in which case the names are looked for beside it.
 */
export async function findModelFile(
  source: string,
  names: readonly string[],
): Promise<string | undefined> {
  if (isOnHub(source)) return findOnHub(source, names);
  const folder = isFolder(source) ? source : path.dirname(source);
  return names.map((name) => path.join(folder, name)).find((file) => fs.existsSync(file));
}

/** Like `findModelFile`, but a `source` that is a file is itself the result, and one must exist. */
export async function resolveModelFile(source: string, names: readonly string[]): Promise<string> {
  if (!isOnHub(source) && !isFolder(source)) {
    if (fs.existsSync(source)) return source;
    const hint = HUB_NAME.test(`hf:${source}`) ? `; for a model on the hub, use hf:${source}` : '';
    throw new InputError(`${source}: no such file or folder${hint}`);
  }
  const file = await findModelFile(source, names);
  if (!file) throw new InputError(`${source}: has none of the files ${names.join(', ')}`);
  return file;
}
