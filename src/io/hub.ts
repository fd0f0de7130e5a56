// Finds the files of a published model: on disk, or on a Hugging Face hub and then in the cache.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { InputError, messageOf } from '../core/errors.js';
import { note } from '../core/log.js';
import { cacheFolder } from './cache-folder.js';
import { download, fetchHead } from './fetch.js';
import { isFolder, writeAtomically } from './files.js';
import { withLock } from './lock.js';

const DEFAULT_ENDPOINT = 'https://huggingface.co';
const HUB_NAME = /^hf:(\w[\w.-]*\/\w[\w.-]*)(?:@(\w[\w./-]*))?$/;

interface Repository {
  source: string;
  /** Files are at `url`/revision/name. */
  url: string;
  revision: string;
  /** Its place in the cache. */
  folder: string;
}

export const isOnHub = (source: string): boolean => source.startsWith('hf:');

function repositoryOf(source: string): Repository {
  const [, name, revision = 'main'] = HUB_NAME.exec(source) ?? [];
  if (!name) throw new InputError(`${source}: expected hf:owner/name or hf:owner/name@revision`);
  const endpoint = (process.env.HF_ENDPOINT?.trim() || DEFAULT_ENDPOINT).replace(/\/+$/, '');
  if (!/^https?:\/\/[^@]+$/.test(endpoint) || !URL.canParse(endpoint))
    throw new InputError('HF_ENDPOINT must be an http or https address, with no password in it');
  const folder = path.join(cacheFolder(), 'hub', name, encodeURIComponent(revision));
  return { source, url: `${endpoint}/${name}/resolve`, revision, folder };
}

function authorization(): Record<string, string> {
  const token = (process.env.HF_TOKEN || process.env.HUGGING_FACE_HUB_TOKEN)?.trim();
  if (token && !/^[!-~]+$/.test(token))
    throw new InputError('HF_TOKEN has characters that no token has');
  return token ? { Authorization: `Bearer ${token}` } : {};
}

/** Asks about a file, in the commit that the files already in the cache came from. */
async function locate(
  { source, url, revision, folder }: Repository,
  name: string,
): Promise<{ address: string; answer: Response; commit?: string }> {
  const headers = authorization();
  const ask = async (version: string): ReturnType<typeof locate> => {
    const address = `${url}/${encodeURIComponent(version)}/${encodeURI(name)}`;
    const answer = await fetchHead(address, headers).catch((error: unknown) => {
      throw new Error(`${source}: not cached, and the hub is out of reach (${messageOf(error)})`);
    });
    return { address, answer, commit: answer.headers.get('x-repo-commit') ?? undefined };
  };
  const newest = await ask(revision);
  if (!newest.commit) return newest;
  const pin = path.join(folder, '.commit');
  if (!fs.existsSync(pin)) writeAtomically(pin, newest.commit);
  const pinned = fs.readFileSync(pin, 'utf8');
  return pinned === newest.commit ? newest : ask(pinned);
}

/** Brings a file into the cache. Returns false if the repository has none of that name. */
async function fetchInto(repository: Repository, name: string, file: string): Promise<boolean> {
  const { source, revision } = repository;
  const { address, answer } = await locate(repository, name);
  const fault = answer.headers.get('x-error-code');
  if (fault === 'RevisionNotFound') throw new InputError(`${source}: has no revision ${revision}`);
  if (answer.status === 401 || answer.status === 403 || fault === 'RepoNotFound') {
    const advice = authorization().Authorization ? 'HF_TOKEN gives no access' : 'set HF_TOKEN';
    throw new InputError(`${source}: no such model, or it is private or gated (${advice})`);
  }
  if (answer.status === 404) return false;
  // A large file's tag is its SHA-256. Any tag keeps a part of an older file from being continued.
  const linked = answer.headers.get('x-linked-etag');
  const tag = createHash('md5').update(linked ?? answer.headers.get('etag') ?? '');
  const digest = /\b[0-9a-f]{64}\b/.exec(linked ?? '')?.[0];
  note(`downloading ${name} of ${source}`);
  await download(address, file, {
    headers: authorization(),
    partial: `${file}.${tag.digest('hex').slice(0, 8)}.part`,
    checksum: digest ? { algorithm: 'sha256', digest } : undefined,
  });
  return true;
}

async function findOnHub(source: string, names: readonly string[]): Promise<string | undefined> {
  const repository = repositoryOf(source);
  const absent: string[] = [];
  let found: string | undefined;
  for (const name of names) {
    const file = path.join(repository.folder, name);
    if (fs.existsSync(`${file}.absent`)) continue;
    const fetchOnce = async (): Promise<boolean> =>
      fs.existsSync(file) || fetchInto(repository, name, file);
    if (fs.existsSync(file) || (await withLock(file, fetchOnce))) {
      found = file;
      break;
    }
    absent.push(`${file}.absent`);
  }
  // Knowing what is absent lets the same search succeed offline. It is noted only once the
  // repository has given some file, as until then its name or address may simply be wrong.
  const known = path.join(repository.folder, '.found');
  if (found && !fs.existsSync(known)) writeAtomically(known, '');
  if (fs.existsSync(known)) for (const marker of absent) writeAtomically(marker, '');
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

/** Like `findModelFile`, but a `source` that is a file is itself the answer, and one must exist. */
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
