// Requests to one Azure service: authenticated, retried and rate-limited, with secrets redacted from errors.
import { setTimeout as sleep } from 'node:timers/promises';
import { InputError, messageOf } from '../../../core/errors.js';
import { warn } from '../../../core/log.js';
import { send } from '../../../host/network/proxy.js';
import {
  isRetryableStatus,
  RetryableError,
  retryAfterSeconds,
  withRetries,
} from '../../../host/network/retry.js';
import type { TokenSource } from './entra.js';
import type { Resource } from './settings.js';

/** Above the ten minutes of audio at which the service stops. */
const MAX_BYTES = 32 * 2 ** 20;
const MAX_BACK_OFF_SECONDS = 60;
const MAX_RETRY_AFTER_SECONDS = 900;

/** A 429 is not a failure, so it has its own count of retries. */
const MAX_RATE_LIMIT_RETRIES = 12;

export interface RetryOptions {
  /** Retries after a server error, a broken connection or damaged content. */
  retries?: number;
  /** The first wait, which then doubles. */
  backOffSeconds?: number;
  timeoutSeconds?: number;
}

/** One request failed, and others may still succeed. Any other error ends the run. */
export class RequestError extends Error {
  constructor(
    message: string,
    /** Whether it still failed after every retry. */
    readonly isOutage = false,
  ) {
    super(message);
  }
}

class RateLimitError extends RetryableError {}

interface Call<T> {
  path: string;
  headers?: Record<string, string>;
  /** Makes it a POST. */
  body?: string;
  /** What it throws is retried, unless that is a RequestError. */
  parse: (body: Buffer) => T;
}

type Client = <T>(call: Call<T>) => Promise<T>;

interface Service {
  name: string;
  resource: Resource;
  tokens: TokenSource;
  /** The headers that carry the resource's key, or else a token. */
  authHeaders: (secret: string) => Record<string, string>;
}

async function readBody(response: Response): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of (response.body ?? []) as unknown as AsyncIterable<Uint8Array>) {
    if ((size += chunk.length) > MAX_BYTES) throw new RequestError('the response is too large');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** The text as one short line, without the secret. */
const redact = (text: string, secret: string): string =>
  text
    .replaceAll(secret, '[secret]')
    .replace(/[\s\p{Cc}]+/gu, ' ')
    .trim()
    .slice(0, 300);

export function azureClient(
  { name, resource, tokens, authHeaders }: Service,
  { retries = 5, backOffSeconds = 1, timeoutSeconds = 300 }: RetryOptions,
): Client {
  // The rate limit is the resource's, so a 429 pauses every request.
  let pausedUntil = 0;
  const pause = (seconds: number): void => {
    if (Date.now() >= pausedUntil) warn(`${name} is busy (429); waiting ${Math.ceil(seconds)} s`);
    pausedUntil = Math.max(pausedUntil, Date.now() + 1000 * seconds);
  };

  async function attempt<T>(call: Call<T>, rejectedToken?: string): Promise<T> {
    const { path, headers, body, parse } = call;
    while (Date.now() < pausedUntil) await sleep(pausedUntil - Date.now());
    const secret = resource.key ?? (await tokens(rejectedToken));
    let response: Response;
    let bytes: Buffer;
    try {
      response = await send(resource.base + path, {
        method: body === undefined ? 'GET' : 'POST',
        headers: { 'User-Agent': 'voxmetric', ...headers, ...authHeaders(secret) },
        body,
        redirect: 'manual', // Following one would send the key to another host.
        signal: AbortSignal.timeout(1000 * timeoutSeconds),
      });
      bytes = await readBody(response);
      if (response.ok) return parse(bytes);
    } catch (error) {
      if (error instanceof RequestError || error instanceof InputError) throw error;
      // A JSON parser quotes a fragment, which in an echoed request could be part of the secret.
      const cause =
        error instanceof SyntaxError
          ? 'the response is not JSON'
          : messageOf((error as Error).cause ?? error);
      throw new RetryableError(redact(`${name} at ${resource.base}: ${cause}`, secret));
    }

    const { status, statusText } = response;
    if (status === 401 && !resource.key && rejectedToken === undefined)
      return attempt(call, secret);
    const message = redact(`${name} answered ${status} ${statusText} ${bytes}`, secret);
    if (status === 401 || status === 403) {
      const credentials = resource.key ? 'the key' : "the resource ID, the account's role";
      throw new InputError(`${message}; check ${credentials}, the region and the quota`);
    }
    const wait = retryAfterSeconds(response.headers) || undefined;
    if (wait && wait > MAX_RETRY_AFTER_SECONDS)
      throw new Error(`${message}; it asks for a wait of ${Math.ceil(wait / 60)} minutes`);
    if (status === 429) throw new RateLimitError(message, wait);
    throw isRetryableStatus(status) ? new RetryableError(message, wait) : new RequestError(message);
  }

  const backOff = { backOffSeconds, maxBackOffSeconds: MAX_BACK_OFF_SECONDS, jitter: 0.25 };
  const withinRateLimit: Client = (call) =>
    withRetries(() => attempt(call), {
      ...backOff,
      retries: MAX_RATE_LIMIT_RETRIES,
      retryOn: RateLimitError,
      wait: pause,
      giveUp: ({ message }) => new Error(`${message}; the quota may be used up`),
    });
  return (call) =>
    withRetries(() => withinRateLimit(call), {
      ...backOff,
      retries,
      giveUp: ({ message }) => new RequestError(message, true),
    });
}
