// Requests to servers of files. One that is busy is asked again, after the wait that it names.
import { setTimeout as sleep } from 'node:timers/promises';
import { InputError, messageOf } from '../../core/errors.js';
import { warn } from '../../core/log.js';
import { send } from './proxy.js';

const MAX_RETRIES = 5;
const MAX_REDIRECTS = 10;
const MAX_BACK_OFF_SECONDS = 8;
/** Twice the window in which Hugging Face counts requests. */
const MAX_WAIT_SECONDS = 600;

const SILENCE_SECONDS = 60;

export interface RequestOptions {
  headers?: Record<string, string>;
  /** How long the server may send nothing. */
  silenceSeconds?: number;
}

/** The server is there, but was still busy or failing when the tries ran out. */
export class Unavailable extends Error {}

/** The wait in `RateLimit`, if its quota is used up, or in `Retry-After`, as seconds or a date. */
export function secondsAsked(headers: Headers): number | undefined {
  const reset = /;\s*r\s*=\s*0\s*;\s*t\s*=\s*(\d+)/.exec(headers.get('ratelimit') ?? '')?.[1];
  const asked = reset ?? headers.get('retry-after') ?? '';
  const seconds = /^[\d.]+$/.test(asked) ? Number(asked) : (Date.parse(asked) - Date.now()) / 1000;
  return Number.isNaN(seconds) ? undefined : Math.max(0, seconds);
}

export const answered = (url: string, { status, statusText }: Response): string =>
  `${url}: the server answered ${status} ${statusText}`;

/** The first answer that is not 408, 429 or 5xx. Reading its body has no time limit. */
async function ask(url: string, init: RequestInit, seconds = SILENCE_SECONDS): Promise<Response> {
  for (let retries = 0; ; retries++) {
    const silence = new AbortController();
    const timer = setTimeout(
      () => silence.abort(new Error(`no answer within ${seconds} s`)),
      1000 * seconds,
    );
    const response = await send(url, { ...init, signal: silence.signal })
      .catch((error: unknown) => {
        throw error instanceof InputError ? error : new Error(`${url}: ${messageOf(error)}`);
      })
      .finally(() => clearTimeout(timer));
    if (response.status < 500 && ![408, 429].includes(response.status)) return response;
    await response.body?.cancel().catch(() => undefined);
    const fault = answered(url, response);
    const wait = secondsAsked(response.headers) ?? Math.min(MAX_BACK_OFF_SECONDS, 2 ** retries);
    if (wait > MAX_WAIT_SECONDS)
      throw new Unavailable(`${fault}, and asks for a wait of ${Math.ceil(wait / 60)} minutes`);
    if (retries === MAX_RETRIES) throw new Unavailable(`${fault}, ${retries + 1} times`);
    warn(`${fault}; trying again in ${Math.ceil(wait)} s`);
    // Servers round the wait down.
    await sleep(1000 * (wait + Math.min(1, wait / 10)));
  }
}

/** A success, or a 416. The Authorization header is not sent on to another origin. */
export async function get(url: string, options: RequestOptions): Promise<Response> {
  const response = await ask(url, { headers: options.headers }, options.silenceSeconds);
  if (response.ok || response.status === 416) return response;
  await response.body?.cancel().catch(() => undefined);
  throw new InputError(answered(url, response));
}

/** What the server itself says of `url`, a refusal too: redirects to others are not followed. */
export async function head(url: string, options: RequestOptions): Promise<Response> {
  const headers = { ...options.headers, 'Accept-Encoding': 'identity' };
  const init = { method: 'HEAD', headers, redirect: 'manual' } as const;
  for (let [address, redirects] = [new URL(url), 0]; redirects < MAX_REDIRECTS; redirects++) {
    const answer = await ask(address.href, init, options.silenceSeconds);
    const location = answer.headers.get('location');
    const next = location === null ? undefined : new URL(location, address);
    if (next?.origin !== address.origin || answer.headers.has('x-linked-etag')) return answer;
    address = next;
  }
  throw new Error(`${url}: too many redirects`);
}

/** The body as it arrives. It throws once the server has been silent for too long. */
export async function* chunksOf(
  { body }: Response,
  seconds = SILENCE_SECONDS,
): AsyncGenerator<Uint8Array> {
  if (!body) return;
  const reader = body.getReader();
  const stop = (): Promise<void> => reader.cancel().catch(() => undefined);
  let isSilent = false;
  const watchdog = setTimeout(() => {
    isSilent = true;
    void stop();
  }, 1000 * seconds);
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      yield next.value;
      watchdog.refresh();
    }
    if (isSilent) throw new Error(`nothing came for ${seconds} s`);
  } finally {
    clearTimeout(watchdog);
    await stop();
  }
}
