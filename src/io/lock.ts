// Keeps two processes from changing one thing at once. A lock that a kill left behind expires.
import path from 'node:path';
import lockfile from 'proper-lockfile';
import { codeOf, InputError } from '../core/errors.js';
import { warn } from '../core/log.js';
import { makeFolder } from './files.js';

const STALE_SECONDS = 10;

/** Runs `action` while holding `target`. It waits long enough for a dead process's lock to expire. */
export async function withLock<T>(target: string, action: () => T | Promise<T>): Promise<T> {
  makeFolder(path.dirname(target));
  const release = await lockfile
    .lock(target, {
      realpath: false,
      stale: 1000 * STALE_SECONDS,
      retries: { retries: 5 * (STALE_SECONDS + 3), minTimeout: 200, factor: 1 },
      onCompromised: () => warn(`${target}: its lock was lost`),
    })
    .catch((error: unknown) => {
      throw codeOf(error) === 'ELOCKED'
        ? new InputError(`${target}: another voxmetric is working on it`)
        : error;
    });
  try {
    return await action();
  } finally {
    await release().catch(() => undefined);
  }
}
