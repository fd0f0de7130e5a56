// What Hugging Face's own tools keep in the environment and under HF_HOME. It is only ever read.
import fs from 'node:fs';
import { homedir } from 'node:os';
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import type { RequestOptions } from './request.js';

const DEFAULT_ENDPOINT = 'https://huggingface.co';
/** Node's fetch waits no longer than this in any case. */
const MAX_TIMEOUT_SECONDS = 300;

const isTrue = (value = ''): boolean => /^(1|on|yes|true)$/i.test(value.trim());

const pathFromEnv = (variable: string): string | undefined =>
  process.env[variable]?.replace(/^~(?=$|[\\/])/, homedir()) || undefined;

const home = (): string =>
  pathFromEnv('HF_HOME') ??
  path.join(pathFromEnv('XDG_CACHE_HOME') ?? path.join(homedir(), '.cache'), 'huggingface');

export function readOptionalText(file: string): string | undefined {
  try {
    return fs.readFileSync(file, 'utf8').trim() || undefined;
  } catch {
    return undefined;
  }
}

/** The variable that turns on offline mode, if one is set. */
export function offlineVariable(): string | undefined {
  const variable = process.env.HF_HUB_OFFLINE ? 'HF_HUB_OFFLINE' : 'TRANSFORMERS_OFFLINE';
  return isTrue(process.env[variable]) ? variable : undefined;
}

/** The mirror that a variable names, if it names one. ModelScope has a second, for a bare host. */
export function mirrorFromEnv(variable: string): string | undefined {
  const given = process.env[variable]?.trim();
  if (!given)
    return variable === 'MODELSCOPE_ENDPOINT' ? mirrorFromEnv('MODELSCOPE_DOMAIN') : undefined;
  const isHost = variable === 'MODELSCOPE_DOMAIN' && !given.includes('://');
  const mirror = `${isHost ? 'https://' : ''}${given.replace(/\/+$/, '')}`;
  if (!/^https?:\/\/[^@]+$/.test(mirror) || !URL.canParse(mirror))
    throw new InputError(`${variable} must be an http or https address, with no password in it`);
  return mirror;
}

export const hubEndpoint = (): string => mirrorFromEnv('HF_ENDPOINT') ?? DEFAULT_ENDPOINT;

/** The token, and where it is from: a variable, or the file that `hf auth login` writes. */
export function hubToken(): { token: string; origin: string } | undefined {
  const { env } = process;
  if (isTrue(env.HF_HUB_DISABLE_IMPLICIT_TOKEN)) return undefined;
  const variable = ['HF_TOKEN', 'HUGGING_FACE_HUB_TOKEN'].find((name) => env[name]?.trim());
  const file = pathFromEnv('HF_TOKEN_PATH') ?? path.join(home(), 'token');
  const token = variable ? env[variable]?.trim() : readOptionalText(file);
  const origin = variable ?? `the token in ${file}`;
  if (token && !/^[!-~]+$/.test(token))
    throw new InputError(`${origin} has characters that are not valid in a token`);
  return token ? { token, origin } : undefined;
}

export function hubRequestOptions(kind: 'ETAG' | 'DOWNLOAD'): RequestOptions {
  const token = hubToken()?.token;
  const seconds = Number(process.env[`HF_HUB_${kind}_TIMEOUT`]);
  return {
    headers: token ? { Authorization: `Bearer ${token}` } : {},
    idleTimeoutSeconds: seconds > 0 ? Math.min(seconds, MAX_TIMEOUT_SECONDS) : undefined,
  };
}

/** What `hf download` or Transformers has stored of one commit. */
export interface Snapshot {
  commit: string;
  folder: string;
  /** Holds an empty file for each file that the commit is known not to have. */
  absent: string;
}

export function sharedSnapshot(name: string, revision: string): Snapshot | undefined {
  const cache =
    pathFromEnv('HF_HUB_CACHE') ?? pathFromEnv('HUGGINGFACE_HUB_CACHE') ?? path.join(home(), 'hub');
  const root = path.join(cache, `models--${name.replace('/', '--')}`);
  const commit = readOptionalText(path.join(root, 'refs', revision)) ?? revision;
  const folder = path.join(root, 'snapshots', commit);
  if (!/^\w+$/.test(commit) || !fs.existsSync(folder)) return undefined;
  return { commit, folder, absent: path.join(root, '.no_exist', commit) };
}
