// Keeps two processes from changing one thing at once. The lock of a killed process expires.
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

import { codeOf, InputError, throwIfAborted } from '../core/errors.js';
import { currentCall, note, warn } from '../core/log.js';
import { makeFolder } from './files.js';

const STALE_SECONDS = 10;
const TRIES_PER_SECOND = 5;

interface LockOptions {
  /** What the holder is doing, such as "download x". If it is set, the wait has no time limit. */
  waitFor?: string;
  /** When the lock counts as stale. Raise it for a holder that blocks the event loop for long. */
  staleSeconds?: number;
}

async function acquire(
  target: string,
  { waitFor, staleSeconds = STALE_SECONDS }: LockOptions,
): Promise<() => Promise<void>> {
  // Loading it adds listeners for signals.
  const { default: lockfile } = await import('proper-lockfile');
  for (let tries = 0; ; tries++) {
    throwIfAborted(currentCall().signal);
    try {
      return await lockfile.lock(target, {
        realpath: false,
        stale: 1000 * staleSeconds,
        onCompromised: () => warn(`${target}: its lock was lost`),
      });
    } catch (error) {
      if (codeOf(error) !== 'ELOCKED') throw error;
    }
    if (waitFor && tries === 0) note(`waiting for another voxmetric to ${waitFor}`);
    if (!waitFor && tries === TRIES_PER_SECOND * (STALE_SECONDS + 3))
      throw new InputError(`${target}: another voxmetric is working on it`);
    await sleep(1000 / TRIES_PER_SECOND);
  }
}

/** Runs `action` while holding `target`. It waits long enough for a dead process's lock to expire. */
export async function withLock<T>(
  target: string,
  action: () => T | Promise<T>,
  options: LockOptions = {},
): Promise<T> {
  makeFolder(path.dirname(target));
  const release = await acquire(target, options);
  try {
    return await action();
  } finally {
    await release().catch(() => undefined);
  }
}
