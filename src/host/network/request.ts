// Requests to file servers. A busy server is retried, after the wait that it asks for.
import { InputError, messageOf } from '../../core/errors.js';
import { currentCall } from '../../core/log.js';
import { send } from './proxy.js';
import { isRetryableStatus, RetryableError, retryAfterSeconds, withRetries } from './retry.js';

const MAX_RETRIES = 5;
const MAX_REDIRECTS = 10;
const MAX_BACK_OFF_SECONDS = 8;
/** Twice the window in which Hugging Face counts requests. */
const MAX_WAIT_SECONDS = 600;

const IDLE_TIMEOUT_SECONDS = 60;

export interface RequestOptions {
  headers?: Record<string, string>;
  /** How long the server may send nothing. */
  idleTimeoutSeconds?: number;
}

/** The server responds, but was still busy or failing at the last retry. */
export class ServerUnavailableError extends Error {}

export const statusMessage = (url: string, { status, statusText }: Response): string =>
  `${url}: the server answered ${status} ${statusText}`;

/** The timeout covers the headers only. Reading the body has no time limit. */
async function requestOnce(url: string, init: RequestInit, seconds: number): Promise<Response> {
  const timeout = new AbortController();
  const timer = setTimeout(
    () => timeout.abort(new Error(`no response within ${seconds} s`)),
    1000 * seconds,
  );
  const signal = AbortSignal.any([timeout.signal, currentCall().signal ?? timeout.signal]);
  const response = await send(url, { ...init, signal })
    .catch((error: unknown) => {
      throw error instanceof InputError ? error : new Error(`${url}: ${messageOf(error)}`);
    })
    .finally(() => clearTimeout(timer));
  if (!isRetryableStatus(response.status)) return response;
  await response.body?.cancel().catch(() => undefined);
  const [message, wait] = [statusMessage(url, response), retryAfterSeconds(response.headers)];
  if (wait !== undefined && wait > MAX_WAIT_SECONDS)
    throw new ServerUnavailableError(
      `${message}, and asks for a wait of ${Math.ceil(wait / 60)} minutes`,
    );
  throw new RetryableError(message, wait);
}

/** The first response that is not 408, 429 or 5xx. */
const request = (
  url: string,
  init: RequestInit,
  seconds = IDLE_TIMEOUT_SECONDS,
): Promise<Response> =>
  withRetries(() => requestOnce(url, init, seconds), {
    retries: MAX_RETRIES,
    maxBackOffSeconds: MAX_BACK_OFF_SECONDS,
    giveUp: ({ message }) => new ServerUnavailableError(`${message}, ${MAX_RETRIES + 1} times`),
  });

/** A success, or a 416. The Authorization header is not forwarded to another origin. */
export async function get(url: string, options: RequestOptions): Promise<Response> {
  const response = await request(url, { headers: options.headers }, options.idleTimeoutSeconds);
  if (response.ok || response.status === 416) return response;
  await response.body?.cancel().catch(() => undefined);
  throw new InputError(statusMessage(url, response));
}

/** The server's response to HEAD, whatever its status. Redirects to other origins are not followed. */
export async function head(url: string, options: RequestOptions): Promise<Response> {
  const headers = { ...options.headers, 'Accept-Encoding': 'identity' };
  const init = { method: 'HEAD', headers, redirect: 'manual' } as const;
  for (let [address, redirects] = [new URL(url), 0]; redirects < MAX_REDIRECTS; redirects++) {
    const response = await request(address.href, init, options.idleTimeoutSeconds);
    const location = response.headers.get('location');
    const next = location === null ? undefined : new URL(location, address);
    if (next?.origin !== address.origin || response.headers.has('x-linked-etag')) return response;
    address = next;
  }
  throw new Error(`${url}: too many redirects`);
}

/** The body as it arrives. It throws once the server has sent nothing for `seconds`. */
export async function* readChunks(
  { body }: Response,
  seconds = IDLE_TIMEOUT_SECONDS,
): AsyncGenerator<Uint8Array> {
  if (!body) return;
  const reader = body.getReader();
  const stop = (): Promise<void> => reader.cancel().catch(() => undefined);
  let hasTimedOut = false;
  const watchdog = setTimeout(() => {
    hasTimedOut = true;
    void stop();
  }, 1000 * seconds);
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      yield next.value;
      watchdog.refresh();
    }
    if (hasTimedOut) throw new Error(`no data received for ${seconds} s`);
  } finally {
    clearTimeout(watchdog);
    await stop();
  }
}
