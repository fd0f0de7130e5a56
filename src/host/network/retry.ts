// Retries with exponential backoff, or after the wait that a server asks for.
import { setTimeout as sleep } from 'node:timers/promises';
import pRetry from 'p-retry';
import { currentCall, warn } from '../../core/log.js';

/** A failure that another attempt may not have. Any other error ends the attempts at once. */
export class RetryableError extends Error {
  constructor(
    message: string,
    /** The wait that the server asked for. It replaces the backoff. */
    readonly retryAfterSeconds?: number,
  ) {
    super(message);
  }
}

interface RetryPolicy {
  /** Attempts after the first. */
  retries: number;
  /** The first wait, which then doubles. */
  backOffSeconds?: number;
  maxBackOffSeconds?: number;
  /** The backoff grows by a random fraction up to this, so that parallel requests spread out. */
  jitter?: number;
  /** Retries only this subclass. */
  retryOn?: typeof RetryableError;
  /** Replaces the warning and the sleep between attempts. */
  wait?: (seconds: number, error: RetryableError) => void | Promise<void>;
  /** The error to throw when the last attempt has failed. */
  giveUp: (error: RetryableError) => Error;
}

/** The wait in `RateLimit`, if its quota is used up, or in `Retry-After`, as seconds or a date. */
export function retryAfterSeconds(headers: Headers): number | undefined {
  const reset = /;\s*r\s*=\s*0\s*;\s*t\s*=\s*(\d+)/.exec(headers.get('ratelimit') ?? '')?.[1];
  const value = reset ?? headers.get('retry-after') ?? '';
  const seconds = /^[\d.]+$/.test(value) ? Number(value) : (Date.parse(value) - Date.now()) / 1000;
  return Number.isNaN(seconds) ? undefined : Math.max(0, seconds);
}

export const isRetryableStatus = (status: number): boolean =>
  status >= 500 || status === 408 || status === 429;

async function warnAndSleep(seconds: number, { message }: Error): Promise<void> {
  warn(`${message}; trying again in ${Math.ceil(seconds)} s`);
  // Servers round the wait down.
  await sleep(1000 * (seconds + Math.min(1, seconds / 10)), undefined, {
    signal: currentCall().signal,
  });
}

export function withRetries<T>(attempt: () => Promise<T>, policy: RetryPolicy): Promise<T> {
  const { retries, backOffSeconds = 1, maxBackOffSeconds = Infinity, jitter = 0 } = policy;
  const { retryOn = RetryableError, wait = warnAndSleep, giveUp } = policy;
  return pRetry(attempt, {
    retries,
    // p-retry's own delay cannot depend on the error, so the wait is in `onFailedAttempt`.
    minTimeout: 0,
    onFailedAttempt: ({ error, retriesConsumed, retriesLeft }) => {
      if (!(error instanceof retryOn)) throw error;
      if (retriesLeft === 0) throw giveUp(error);
      const backOff = Math.min(maxBackOffSeconds, backOffSeconds * 2 ** retriesConsumed);
      return wait(error.retryAfterSeconds ?? backOff * (1 + jitter * Math.random()), error);
    },
  });
}
