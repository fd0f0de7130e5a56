// Downloads that resume, and count as complete only once their checksum is right.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { InputError, messageOf } from '../core/errors.js';
import { progressBar, warn } from '../core/log.js';
import { makeFolder } from './files.js';

const MAX_FRUITLESS_TRIES = 3;
const MAX_REDIRECTS = 10;
const STALL_MILLISECONDS = 60_000;

const sizeOnDisk = (file: string): number =>
  fs.statSync(file, { throwIfNoEntry: false })?.size ?? 0;

type Headers = Record<string, string>;

/** `fetch` drops the Authorization header when a redirect leads to another origin. */
const send = (url: string, init: RequestInit): Promise<Response> =>
  fetch(url, init).catch((error: Error) => {
    throw new Error(`${url}: ${messageOf(error.cause ?? error)}`);
  });

async function request(url: string, init: RequestInit): Promise<Response> {
  const response = await send(url, init);
  if (response.ok || response.status === 416) return response;
  const isFinal = response.status < 500 && response.status !== 429;
  throw new (isFinal ? InputError : Error)(
    `${url}: the server answered ${response.status} ${response.statusText}`,
  );
}

export async function fetchText(url: string): Promise<string> {
  return (await request(url, { signal: AbortSignal.timeout(STALL_MILLISECONDS) })).text();
}

/** What the server itself says of `url`, whatever the status: redirects to others are not followed. */
export async function fetchHead(url: string, headers: Headers): Promise<Response> {
  for (let [address, redirects] = [new URL(url), 0]; redirects < MAX_REDIRECTS; redirects++) {
    const signal = AbortSignal.timeout(STALL_MILLISECONDS);
    const answer = await send(address.href, {
      method: 'HEAD',
      headers,
      redirect: 'manual',
      signal,
    });
    const location = answer.headers.get('location');
    const next = location === null ? undefined : new URL(location, address);
    if (next?.origin !== address.origin || answer.headers.has('x-linked-etag')) return answer;
    address = next;
  }
  throw new Error(`${url}: too many redirects`);
}

/** Adds the rest of `url` to `partial`, or starts again if the server cannot send just the rest. */
async function fetchRest(url: string, partial: string, extra?: Headers): Promise<void> {
  const stalled = new AbortController();
  const watchdog = setTimeout(() => stalled.abort(), STALL_MILLISECONDS);
  try {
    const have = sizeOnDisk(partial);
    const headers = {
      ...extra,
      'Accept-Encoding': 'identity',
      ...(have > 0 && { Range: `bytes=${have}-` }),
    };
    const response = await request(url, { headers, signal: stalled.signal });
    if (response.status === 416) return; // There is no rest.
    if (response.status === 206) {
      const start = /\d+/.exec(response.headers.get('content-range') ?? '')?.[0] ?? have;
      if (Number(start) !== have)
        throw new Error('the server sent another part than was asked for');
    }
    let done = response.status === 206 ? have : 0;
    const length = Number(response.headers.get('content-length'));
    const show =
      length > 0
        ? progressBar(`${path.basename(url)} (kB)`, Math.ceil((done + length) / 1000), done / 1000)
        : undefined;
    const file = await fs.promises.open(partial, done > 0 ? 'a' : 'w');
    try {
      for await (const chunk of response.body as unknown as AsyncIterable<Uint8Array>) {
        await file.writeFile(chunk);
        watchdog.refresh();
        show?.(Math.ceil((done += chunk.length) / 1000));
      }
    } finally {
      await file.close();
    }
  } finally {
    clearTimeout(watchdog);
  }
}

async function digestOf(file: string, algorithm: string): Promise<string> {
  const hash = createHash(algorithm);
  for await (const chunk of fs.createReadStream(file)) hash.update(chunk as Buffer);
  return hash.digest('hex');
}

interface DownloadOptions {
  headers?: Headers;
  checksum?: { algorithm: string; digest: string };
  /** Where the bytes gather until they are complete. */
  partial?: string;
}

export async function download(
  url: string,
  file: string,
  { headers, checksum, partial = `${file}.part` }: DownloadOptions,
): Promise<void> {
  makeFolder(path.dirname(file));
  for (let fruitless = 0; ;) {
    const before = sizeOnDisk(partial);
    try {
      await fetchRest(url, partial, headers);
      break;
    } catch (error) {
      fruitless = sizeOnDisk(partial) > before ? 0 : fruitless + 1;
      if (error instanceof InputError) throw error;
      if (fruitless === MAX_FRUITLESS_TRIES) {
        throw new Error(
          `the download failed (${messageOf(error)}); run the command again to resume it`,
          { cause: error },
        );
      }
      warn(`the download broke off (${messageOf(error)}); resuming`);
      await sleep(1000 * fruitless);
    }
  }
  const found = checksum && (await digestOf(partial, checksum.algorithm));
  if (found !== checksum?.digest) {
    fs.rmSync(partial);
    throw new Error(
      `${url}: its checksum is ${found}, not ${checksum?.digest}, so it was discarded; try again, or try another mirror`,
    );
  }
  fs.renameSync(partial, file);
}

export async function fetchFile(url: string, file: string, md5: string): Promise<void> {
  if (fs.existsSync(file) && (await digestOf(file, 'md5')) === md5) return;
  await download(url, file, { checksum: { algorithm: 'md5', digest: md5 } });
}
