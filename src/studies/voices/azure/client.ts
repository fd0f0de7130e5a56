// Requests to one Azure service: signed, retried, slowed on a 429, and with no secret in an error.
import { setTimeout as sleep } from 'node:timers/promises';
import { InputError, messageOf } from '../../../core/errors.js';
import { warn } from '../../../core/log.js';
import { send } from '../../../host/network/proxy.js';
import { secondsAsked } from '../../../host/network/request.js';
import type { TokenSource } from './entra.js';
import type { Resource } from './settings.js';

/** Above the ten minutes of audio at which the service stops. */
const MAX_BYTES = 32 * 2 ** 20;
const MAX_BACK_OFF_SECONDS = 60;
const MAX_RETRY_AFTER_SECONDS = 900;

/** A 429 is no fault, so it has a count of its own. */
const MAX_THROTTLES = 12;

export interface RetryOptions {
  /** Further tries after a server error, a broken connection or damaged content. */
  retries?: number;
  /** The first wait, which then doubles. */
  backOffSeconds?: number;
  timeoutSeconds?: number;
}

/** One request failed, and others may still succeed. Any other error ends the run. */
export class RequestError extends Error {
  constructor(
    message: string,
    /** Whether it was retried, to no avail. */
    readonly isOutage = false,
  ) {
    super(message);
  }
}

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
  sign: (secret: string) => Record<string, string>;
}

async function readBody(response: Response): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of (response.body ?? []) as unknown as AsyncIterable<Uint8Array>) {
    if ((size += chunk.length) > MAX_BYTES) throw new RequestError('the answer is too large');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

export function azureClient(
  { name, resource, tokens, sign }: Service,
  { retries = 5, backOffSeconds = 1, timeoutSeconds = 300 }: RetryOptions,
): Client {
  const backOff = (failures: number): number =>
    Math.min(MAX_BACK_OFF_SECONDS, backOffSeconds * 2 ** (failures - 1)) * (1 + Math.random() / 4);
  // The limit is the resource's, so a 429 holds back every request.
  let pausedUntil = 0;

  return async ({ path, headers, body, parse }) => {
    let [failures, throttles] = [0, 0];
    let refused: string | undefined;
    for (;;) {
      while (Date.now() < pausedUntil) await sleep(pausedUntil - Date.now());
      const secret = resource.key ?? (await tokens(refused));
      const safe = (text: string): string =>
        text
          .replaceAll(secret, '[secret]')
          .replace(/[\s\p{Cc}]+/gu, ' ')
          .trim()
          .slice(0, 300);
      let [status, asked] = [0, 0];
      let fault: string;
      try {
        const response = await send(resource.base + path, {
          method: body === undefined ? 'GET' : 'POST',
          headers: { 'User-Agent': 'voxmetric', ...headers, ...sign(secret) },
          body,
          redirect: 'manual', // Following one would hand the key to another host.
          signal: AbortSignal.timeout(1000 * timeoutSeconds),
        });
        const bytes = await readBody(response);
        if (response.ok) return parse(bytes);
        status = response.status;
        asked = secondsAsked(response.headers) ?? 0;
        fault = safe(`${name} answered ${status} ${response.statusText} ${bytes}`);
      } catch (error) {
        if (error instanceof RequestError || error instanceof InputError) throw error;
        // A JSON parser quotes a fragment, which in an echoed request could be part of the secret.
        const cause =
          error instanceof SyntaxError
            ? 'the answer is not JSON'
            : messageOf((error as Error).cause ?? error);
        fault = safe(`${name} at ${resource.base}: ${cause}`);
      }

      if (status === 401 && !resource.key && refused === undefined) {
        refused = secret;
        continue;
      }
      refused = undefined;
      if (status === 401 || status === 403) {
        const what = resource.key ? 'the key' : "the resource ID, the account's role";
        throw new InputError(`${fault}; check ${what}, the region and the quota`);
      }
      if (asked > MAX_RETRY_AFTER_SECONDS)
        throw new Error(`${fault}; it asks for a wait of ${Math.ceil(asked / 60)} minutes`);
      if (status === 429) {
        if (++throttles > MAX_THROTTLES) throw new Error(`${fault}; the quota may be used up`);
        const seconds = asked || backOff(throttles);
        if (Date.now() >= pausedUntil)
          warn(`${name} is busy (429); waiting ${Math.ceil(seconds)} s`);
        pausedUntil = Math.max(pausedUntil, Date.now() + 1000 * seconds);
        continue;
      }
      if (status > 0 && status < 500 && status !== 408) throw new RequestError(fault);
      if (++failures > retries) throw new RequestError(fault, true);
      const seconds = Math.max(asked, backOff(failures));
      warn(`${fault}; trying again in ${Math.ceil(seconds)} s`);
      await sleep(1000 * seconds);
    }
  };
}
